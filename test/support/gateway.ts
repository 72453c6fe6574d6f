import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, vi } from 'vitest';
import { App } from '../../src/app/app.js';
import { Io } from '../../src/cli/io.js';
import { createProgram } from '../../src/cli/program.js';
import { onCleanup, onEachTest } from './cleanup.js';
import { needsOwnProcess, parseLogs, startVmcp } from './cli.js';
import { readJsonLines, writeConfig } from './files.js';

export { CLI, startVmcp, vmcp } from './cli.js';
export { readJsonLines, tempFolder, writeConfig } from './files.js';

const BUG = /unexpectedly|unhandled|crashed|Node.js warning/;

export const extraOf = (event) => event.metadata.extra;

/**
 * Starts a gateway on a free port, and stops it when the test ends. Its audit events go to a file, unless
 * `config.audit` says otherwise. If the gateway logs a bug of its own, the test fails.
 *
 * It runs in this process. With `spawn`, or with a variable that needs a process, it is the built CLI,
 * and also has `child` and `exited`. `file` names a config that is already written. With `ready: false` it does
 * not wait for the first health check of each backend.
 */
export async function startGateway(
  config,
  { args = [], env = {}, file = '', ready = true, spawn = false } = {},
) {
  const withAudit = (content) => ({
    ...content,
    audit: { enabled: true, logFile: 'audit.log', ...content.audit },
  });
  const configFile = file || writeConfig(withAudit(config));
  const auditFile = join(configFile, '../audit.log');
  const serve = ['serve', '-c', configFile, '--port', '0', ...args];
  const { stderr, ...running } =
    spawn || needsOwnProcess(env) ? spawnGateway(serve, env) : await startApp(serve, env);
  const { lines, stop } = running;
  stopAndCheckLater({ lines, stop, stderr });
  await until(() => stderr() || lines.some((line) => line.includes('vmcp is listening')));
  expect(stderr() || parseLogs(lines, 'vmcp is listening')).toHaveLength(1);
  const { url } = parseLogs(lines, 'vmcp is listening')[0];

  // A gateway that several tests share shows each of them only its own events and log lines.
  const earlier = { events: 0, lines: 0 };
  onEachTest(() => {
    earlier.events = existsSync(auditFile) ? readJsonLines(auditFile).length : 0;
    earlier.lines = lines.length;
  });
  const get = async (path) => (await fetch(new URL(path, url))).json();
  const health = async () =>
    Object.fromEntries((await get('/status')).backends.map(({ name, health }) => [name, health]));
  if (ready) await until(async () => !Object.values(await health()).includes('unknown'));
  return {
    ...running,
    url,
    configFile,
    auditFile,
    get,
    health,
    logs: (msg?) => parseLogs(lines.slice(earlier.lines), msg),
    events: (type?) =>
      readJsonLines(auditFile)
        .slice(earlier.events)
        .filter((event) => !type || event.type === type),
    rewriteConfig: (next) =>
      writeFileSync(configFile, typeof next === 'string' ? next : JSON.stringify(withAudit(next))),
  };
}

/** A gateway in this process that serves `--stdio` on a pair of streams. `connect` takes it as its target. */
export async function startStdioGateway(file) {
  const { app, ...running } = await createApp(['serve', '-c', file, '--stdio'], {});
  const [input, output] = [new PassThrough(), new PassThrough()];
  void app.serveStdio(input, output);
  stopAndCheckLater(running);
  return { streams: { input, output } };
}

function stopAndCheckLater({ lines, stop, stderr }) {
  onCleanup(async () => {
    await stop();
    expect(stderr()).toBe('');
    expect(parseLogs(lines).filter(({ msg }) => BUG.test(msg))).toEqual([]);
  });
}

async function startApp(args, env) {
  const { app, host, port, ...running } = await createApp(args, env);
  await app.listen({ host, port, cliCommand: 'vmcp' });
  return running;
}

async function createApp(args, env) {
  const { host, port, config: file, name, ...flags } = parseFlags(args);
  // Proxies are the one setting that the gateway reads from the process and not from `environment`.
  for (const [variable, value] of Object.entries(env))
    if (/_PROXY$/i.test(variable)) vi.stubEnv(variable, value);
  onCleanup(() => vi.unstubAllEnvs());
  const [lines, errorLines] = [[], []];
  const app = await App.create({
    ...flags,
    config: { file, name },
    environment: { ...process.env, ...env },
    stdout: collectLines(flags.stdio ? errorLines : lines),
    stderr: collectLines(flags.stdio ? lines : errorLines),
    // The config was written a moment ago, by a clock with fractions of a millisecond.
    startedAt: Date.now() + 1,
    reloadInterval: 10,
  });
  let closed: Promise<void> | undefined;
  return {
    app,
    host,
    port,
    lines,
    stop(signal?) {
      if (signal) throw new Error('Only a gateway that was started with "spawn: true" can get a signal');
      closed ??= app.close().finally(() => app.killProcesses());
      return closed;
    },
    reload: () => app.reload(),
    stderr: () => errorLines.join('\n'),
  };
}

/** Parses a `serve` command line with the real CLI, and runs nothing. */
function parseFlags(args) {
  const program = createProgram(new Io(process));
  const serve = program.commands.find((command) => command.name() === 'serve').action(() => {});
  program.parse(args, { from: 'user' });
  return serve.optsWithGlobals();
}

/** Waits for a condition. Unlike `expect.poll` it works in `shared`, and it asks less often as the wait goes on. */
async function until(condition) {
  const deadline = performance.now() + 20_000;
  for (let pause = 2; !(await condition()); pause = Math.min(2 * pause, 40)) {
    if (performance.now() > deadline) throw new Error(`This did not come true in time: ${condition}`);
    await sleep(pause);
  }
}

function collectLines(lines) {
  const write = (bytes, offset) => {
    for (const line of bytes.subarray(offset).toString().split('\n').slice(0, -1)) lines.push(line);
    return bytes.length;
  };
  return { destination: { write, sync: () => undefined }, isTerminal: false, hasColors: false };
}

function spawnGateway(args, env) {
  const running = startVmcp(args, env);
  return { ...running, reload: () => running.child.kill('SIGHUP') };
}

/** A zombie counts as ended, because collecting it is up to the machine's init process. */
export function isRunning(pid) {
  try {
    process.kill(pid, 0);
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

/** The ids of the processes that a gateway run with `--debug` has started. */
export const startedPids = (gateway) => gateway.logs('backend process started').map(({ pid }) => pid);
