import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Processes } from '../../src/backend/processes.js';
import { tempFolder } from '../support/gateway.js';

/** A child as on Windows, with a stand-in for taskkill that records its arguments. */
function started(command, args, env = {}) {
  const root = tempFolder();
  const record = join(root, 'calls');
  mkdirSync(join(root, 'System32'));
  writeFileSync(record, '');
  writeFileSync(join(root, 'System32', 'taskkill.exe'), `#!/bin/sh\necho "$@" >> "${record}"\n`, {
    mode: 0o755,
  });
  vi.stubEnv('SystemRoot', root);
  const processes = new Processes({ maxConcurrentStarts: 1 }, process.env, true);
  const child = processes.spawn({ command, args, env, cwd: root });
  onTestFinished(() => {
    child.kill('SIGKILL');
    vi.unstubAllEnvs();
  });
  return { processes, child, calls: () => readFileSync(record, 'utf8') };
}

test.each(['endAll', 'killAll'])('on Windows, %s ends the tree of a child that stays', async (method) => {
  const { processes, child, calls } = started('sleep', ['30']);
  await processes[method]();

  expect(calls()).toBe(`/pid ${child.pid} /T /F\n`);
});

test('on Windows, the id of a child that has exited is left alone', async () => {
  const { processes, calls } = started('cat', []);
  await processes.endAll();

  expect(calls()).toBe('');
});

test('on Windows, a child can look up programs, and its own Path replaces PATH', async () => {
  vi.stubEnv('PATHEXT', '.EXE;.CMD');
  vi.stubEnv('COMSPEC', 'C:\\cmd.exe');
  const { child } = started(process.execPath, ['-p', 'JSON.stringify(process.env)'], { Path: 'C:\\tools' });
  const seen = JSON.parse(await text(child.stdout));

  expect(seen).toMatchObject({ PATHEXT: '.EXE;.CMD', COMSPEC: 'C:\\cmd.exe', Path: 'C:\\tools' });
  expect(seen).not.toHaveProperty('PATH');
});
