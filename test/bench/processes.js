// Starting, asking and stopping the processes of a benchmark.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const START_LIMIT_MS = 60_000;
const POLL_MS = 10;
const MIB = 2 ** 20;

export const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const hasEnded = (child) => child.exitCode !== null || child.signalCode !== null;

export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => String(server.address().port));
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/** The process ends when this one does, whatever becomes of it. `lastWords` is the end of its stderr. */
export function start([script, ...args], env = process.env, nodeFlags = []) {
  const execArgv = ['--require', here('usage-probe.cjs'), ...nodeFlags];
  // Nothing can be written under a file, so a gateway leaves no cached lists behind.
  const withoutCache = { ...env, XDG_CACHE_HOME: script };
  const child = fork(script, args, {
    execArgv,
    env: withoutCache,
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  child.lastWords = '';
  child.stderr.on('data', (chunk) => {
    child.lastWords = (child.lastWords + chunk).slice(-2000);
  });
  // Its clients see only a closed socket.
  child.on('close', (code, signal) => {
    if (!child.killed && code !== 0)
      console.error(`${script} ended with ${signal ?? code}\n${child.lastWords}`);
  });
  return child;
}

export async function stop(child) {
  if (hasEnded(child)) return;
  const kill = setTimeout(() => child.kill('SIGKILL'), 5000);
  child.kill();
  await once(child, 'exit');
  clearTimeout(kill);
}

/** With `collect`, garbage is collected first, which takes `--expose-gc`. */
export async function usageOf(child, { collect = false } = {}) {
  const answered = new AbortController();
  const next = (event) => once(child, event, { signal: answered.signal });
  child.send({ collect });
  const [usage] = await Promise.race([next('message'), next('exit')]).finally(() => answered.abort());
  if (hasEnded(child)) throw new Error(`The measured process ended\n${child.lastWords}`);
  return { cpuMicros: usage.cpuMicros, rssMiB: usage.rss / MIB, heapMiB: usage.heapUsed / MIB };
}

/** Repeats `attempt` until it no longer fails. */
export async function untilReady(name, child, attempt) {
  for (const until = Date.now() + START_LIMIT_MS; ; await sleep(POLL_MS)) {
    try {
      return await attempt();
    } catch (cause) {
      if (hasEnded(child) || Date.now() > until)
        throw new Error(`${name} did not start\n${child.lastWords}`, { cause });
    }
  }
}

export const untilListening = (name, child, port) =>
  untilReady(name, child, async () => {
    const socket = connect(Number(port), '127.0.0.1');
    await once(socket, 'connect');
    socket.destroy();
  });
