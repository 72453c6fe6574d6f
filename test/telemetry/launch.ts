import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { expect } from 'vitest';
import { onCleanup } from '../support/cleanup.js';
import { CLI, writeConfig } from '../support/gateway.js';

export const parsed = (lines) => lines.map((line) => JSON.parse(line));

/** Runs `vmcp serve` and keeps its output as text, for what `startGateway` would refuse or hide. */
export function launch(config, { args = [], nodeArgs = [] } = {}) {
  const serve = [CLI, 'serve', '-c', writeConfig(config), '--port', '0'];
  const child = spawn(process.execPath, [...nodeArgs, ...serve, ...args]);
  const exited = once(child, 'close').then(([code]) => code);
  const [stdout, stderr] = [child.stdout, child.stderr].map((input) => {
    const lines = [];
    createInterface({ input }).on('line', (line) => lines.push(line));
    return lines;
  });
  const stop = () => {
    child.kill();
    return exited;
  };
  onCleanup(stop);
  const url = () => /http:\/\/[\d.:]+\/mcp/.exec(stdout[0] ?? '')?.[0];
  return {
    child,
    exited,
    stdout,
    stderr,
    stop,
    send: (...messages) => child.stdin.write(messages.map((one) => `${JSON.stringify(one)}\n`).join('')),
    async listening() {
      await expect.poll(url).toBeDefined();
      return url();
    },
  };
}
