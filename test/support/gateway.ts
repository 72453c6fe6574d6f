import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { App } from '../../src/app/app.js';
import { parseDuration } from '../../src/util/duration.js';
import { onCleanup, onEachTest } from './cleanup.js';
import { needsOwnProcess, parseLogs, startVmcp } from './cli.js';
import { readJsonLines, writeConfig } from './files.js';

export { CLI, startVmcp, vmcp } from './cli.js';
export { readJsonLines, tempFolder, writeConfig } from './files.js';

const WAIT = { timeout: 20_000, interval: 5 };
const BUG = /unexpectedly|unhandled|crashed|Node.js warning/;

export const extraOf = (event) => event.metadata.extra;

/**
 * Starts a gateway on a free port, and stops it when the test ends. Its audit events go to a file, unless
 * `config.audit` says otherwise. If the gateway logs a bug of its own, the test fails.
 *
 * It runs in this process. With `spawn`, or with a flag or variable that needs a process, it is the built CLI,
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
  const appOptions = spawn || needsOwnProcess(env) ? undefined : toAppOptions(args);
  const { stderr, ...running } = appOptions
    ? await startApp(configFile, appOptions, env)
    : spawnGateway(configFile, args, env);
  const { lines, stop } = running;
  onCleanup(async () => {
    await stop();
    expect(stderr()).toBe('');
    expect(parseLogs(lines).filter(({ msg }) => BUG.test(msg))).toEqual([]);
  });
  await vi.waitFor(() => expect(stderr() || parseLogs(lines, 'vmcp is listening')).toHaveLength(1), WAIT);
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
  if (ready)
    await vi.waitFor(async () => expect(Object.values(await health())).not.toContain('unknown'), WAIT);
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

/** Returns undefined if there is a flag other than these two, so that the real CLI parses it. */
function toAppOptions([flag, ...rest]) {
  if (flag === undefined) return {};
  if (flag !== '--debug' && flag !== '--session-ttl') return undefined;
  const option = flag === '--debug' ? { debug: true } : { sessionTtl: parseDuration(rest.shift()) };
  const others = option.sessionTtl === 0 ? undefined : toAppOptions(rest);
  return others && { ...option, ...others };
}

async function startApp(file, options, env) {
  const [lines, errorLines] = [[], []];
  const app = await App.create({
    config: { file },
    environment: { ...process.env, ...env },
    stdout: collectLines(lines),
    stderr: collectLines(errorLines),
    sessionTtl: 30 * 60_000,
    // The config was written a moment ago, by a clock with fractions of a millisecond.
    startedAt: Date.now() + 1,
    reloadInterval: 10,
    ...options,
  });
  await app.listen({ host: '127.0.0.1', port: 0, cliCommand: 'vmcp' });
  let closed: Promise<void> | undefined;
  return {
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

function collectLines(lines) {
  const write = (bytes, offset) => {
    for (const line of bytes.subarray(offset).toString().split('\n').slice(0, -1)) lines.push(line);
    return bytes.length;
  };
  return { destination: { write, sync: () => undefined }, isTerminal: false, hasColors: false };
}

function spawnGateway(file, args, env) {
  const running = startVmcp(['serve', '-c', file, '--port', '0', ...args], env);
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
