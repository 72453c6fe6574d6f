import { spawnSync } from 'node:child_process';

/** Debian keeps nginx and logrotate where only root's PATH looks. */
export const withSystemPath = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };

/** In CI nothing is skipped: a missing program fails whatever needs it. */
export function lacks(program) {
  const isMissing =
    !process.env.CI && spawnSync(program, ['--help'], { env: withSystemPath }).error !== undefined;
  if (isMissing) console.warn(`${program} is not installed, so the checks that need it are skipped`);
  return isMissing;
}
