import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const INSTALL_LIMIT_MS = 300_000;

/**
 * Installs packages that only one script needs, apart from the project's own, and returns their
 * `node_modules`. `dependencies` maps each name to an exact version.
 */
export function sideInstall(name, dependencies) {
  const folder = fileURLToPath(new URL(`../../node_modules/.cache/${name}`, import.meta.url));
  const manifest = JSON.stringify({ private: true, dependencies });
  // The stamp is written last, so that an install which was interrupted is made again.
  const stamp = join(folder, 'installed');
  if (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== manifest) {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, 'package.json'), manifest);
    const flags = [
      '--prefix',
      folder,
      '--ignore-scripts',
      '--no-engine-strict',
      '--no-audit',
      '--no-fund',
      '--loglevel=error',
    ];
    execFileSync(process.execPath, [process.env.npm_execpath, 'install', ...flags], {
      cwd: folder,
      stdio: ['ignore', 2, 2],
      timeout: INSTALL_LIMIT_MS,
    });
    writeFileSync(stamp, manifest);
  }
  return join(folder, 'node_modules');
}

/** The path of a Node.js 24 program. */
export function node24() {
  const home = join(sideInstall('node', { node: '24.21.0' }), 'node');
  const node = join(home, 'bin/node');
  if (!existsSync(node)) {
    // The one install script that is needed: it fetches this platform's binary.
    execFileSync(process.execPath, ['installArchSpecificPackage.js'], {
      cwd: home,
      stdio: ['ignore', 2, 2],
      timeout: INSTALL_LIMIT_MS,
    });
  }
  return node;
}
