// Runs a program where it can reach only loopback, and where none of its processes can outlive it.
import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { withSystemPath } from '../support/programs.js';

/** The kernel ends every process of a PID namespace when the first one ends. */
const UNSHARE_ARGS = [
  ...(process.getuid?.() === 0 ? [] : ['--user', '--map-root-user']),
  ...['--net', '--pid', '--mount-proc', '--fork', '--kill-child'],
  // The `exit` keeps the shell from replacing itself. It stays the first process, and reaps the orphans.
  ...['sh', '-c', 'ip link set lo up && "$@"; exit $?', 'sh'],
];
const { PATH } = withSystemPath;

/** Says why no namespace can be made on this machine, or returns `undefined` if one can. */
export function namespaceProblem() {
  const { error, status, stderr } = spawnSync('unshare', [...UNSHARE_ARGS, 'true'], { env: { PATH } });
  if (status === 0) return undefined;
  return `${error?.message ?? String(stderr).trim()}. It takes unshare, ip, and root or user namespaces.`;
}

/** Resolves to the program's exit code. Its environment is `env` and a `PATH`. */
export async function runInNamespace(command, args, env) {
  const child = spawn('unshare', [...UNSHARE_ARGS, command, ...args], {
    env: { PATH, ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
    // In a session of its own it has no terminal, and a priority that it sets applies to nothing else.
    detached: true,
  });
  child.stdout.pipe(process.stdout);
  // This process stays until the namespace is gone, so that its caller can remove the files.
  const stop = () => child.kill('SIGKILL');
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, stop);
  process.stdout.on('error', stop);
  const [code] = await once(child, 'close');
  return code ?? 1;
}

export function assertOffline() {
  assert.deepEqual(
    Object.keys(networkInterfaces()),
    ['lo'],
    'The clients may run only in a network namespace',
  );
}

/** The live processes of the namespace, as the kernel lists them. */
export function liveProcesses() {
  return readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map((pid) => ({ pid: Number(pid), commandLine: readCommandLine(pid) }))
    .filter(({ commandLine }) => commandLine !== '');
}

/** It is empty for a process that has ended, whether or not it has been reaped. */
function readCommandLine(pid) {
  try {
    return readFileSync(`/proc/${pid}/cmdline`, 'utf8').replaceAll('\0', ' ').trim();
  } catch (error) {
    if (error.code === 'ENOENT' || error.code === 'ESRCH') return '';
    throw error;
  }
}
