import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { vi } from 'vitest';
import { Io } from '../../src/cli/io.js';
import { runCli } from '../../src/cli/program.js';
import { supportFile } from './backends.js';

export const CLI = supportFile('../../dist/cli/main.js');

/** These take over the process that they run in. */
const SPAWNED_COMMANDS = ['serve', 'operator'];
/** Node or a library reads these from the process, so a test that sets one needs a process of its own. */
const PROCESS_VARIABLE = /^(NODE_|OTEL_|KUBE|VMCP_IMAGE$|HOME$|PATH$|TZ$|TMPDIR$)/i;

export const needsOwnProcess = (env) => Object.keys(env).some((name) => PROCESS_VARIABLE.test(name));

/**
 * Runs a command to its end, and returns its exit code and output. `input` is its stdin. It runs in this
 * process, unless `spawn` is set or it needs another folder or a variable that only a process can have.
 * Then the built CLI runs it.
 */
export async function vmcp(args, { spawn = false, env = {}, input = '', ...options } = {}) {
  const isSpawned =
    spawn || options.cwd || needsOwnProcess(env) || args.some((word) => SPAWNED_COMMANDS.includes(word));
  if (isSpawned) return runBuiltCli(args, { ...options, env: { ...process.env, ...env } }, input);

  const { stdout, stderr, code } = runInProcess(args, env, input);
  const output = await Promise.all([code, text(stdout), text(stderr)]);
  return { code: output[0], stdout: output[1], stderr: output[2] };
}

/** Starts a command in this process. Its streams end, and `code` resolves, when it has finished. */
export function runInProcess(args, env = {}, input = '') {
  const [stdin, stdout, stderr] = [new PassThrough().end(input), new PassThrough(), new PassThrough()];
  const code = runCli(args, new Io({ stdin, stdout, stderr, env: { ...process.env, ...env } })).finally(
    () => {
      stdout.end();
      stderr.end();
    },
  );
  return { stdout, stderr, code };
}

function runBuiltCli(args, options, input) {
  return new Promise((resolve) => {
    const child = execFile(process.execPath, [CLI, ...args], options, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
    // A command that refuses its flags does not read its input.
    child.stdin.on('error', () => {}).end(input);
  });
}

/** Starts a command of the built CLI that keeps running, and collects its output. */
export function startVmcp(args, env) {
  const child = spawn(process.execPath, [CLI, ...args], { env: { ...process.env, ...env } });
  const exited = once(child, 'close').then(([code]) => code);
  const lines = [];
  let stderr = '';
  createInterface({ input: child.stdout }).on('line', (line) => lines.push(line));
  child.stderr.on('data', (chunk) => {
    stderr += chunk;
  });
  const stop = (signal = 'SIGTERM') => {
    child.kill(signal);
    return exited;
  };
  return { child, exited, lines, logs: (msg?) => parseLogs(lines, msg), stop, stderr: () => stderr };
}

/** Parses log lines, and keeps those whose message contains `msg`. */
export const parseLogs = (lines, msg?) =>
  lines.map((line) => JSON.parse(line)).filter((line) => !msg || line.msg.includes(msg));

/** An `Io` for a test that calls a command's function itself. `print` and `printError` are mocks. */
export const mockIo = () => ({
  env: process.env,
  stdout: new PassThrough(),
  print: vi.fn(),
  printError: vi.fn(),
});
