import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';

/** Makes an empty home folder with a project in it. `env` is the environment for programs that run there. */
export function createHome() {
  const path = mkdtempSync(join(tmpdir(), 'home-'));
  const project = join(path, 'project');
  mkdirSync(project);
  return {
    path,
    project,
    env: { HOME: path, TMPDIR: tmpdir(), PATH: '/usr/bin:/bin', DO_NOT_TRACK: '1' },
    /** Writes text as it is and anything else as JSON, and returns the file's absolute path. */
    write(name, content) {
      const file = resolve(path, name);
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, typeof content === 'string' ? content : JSON.stringify(content));
      return file;
    },
  };
}
