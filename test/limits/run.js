// npm run check-limits [-- --only TEXT --seconds N]: goes past each limit within 512 MiB. Needs Linux.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs, promisify } from 'node:util';
import { CAP_MIB, CLI, folder, heapOf, MIB, onGateway } from './capped-gateway.js';
import { fairness } from './fairness.js';
import { memory, overStdio } from './memory.js';
import { sizes } from './sizes.js';
import { slowConnections } from './slow-connections.js';

const { only, seconds: timeLimit } = parseArgs({
  options: { only: { type: 'string', default: '' }, seconds: { type: 'string', default: '300' } },
}).values;
const running = new Set();

async function report(name, check) {
  if (!name.includes(only)) return;
  const startedAt = Date.now();
  running.add(name);
  try {
    const { peakMib, note = '' } = await check();
    const seconds = ((Date.now() - startedAt) / 1000).toFixed(1);
    const peak = peakMib ? `${peakMib} MiB` : '';
    console.log(`ok    ${name.padEnd(42)}${peak.padStart(8)}${seconds.padStart(6)} s  ${note}`);
  } catch (error) {
    console.log(`FAIL  ${name}: ${error.message}`);
    process.exitCode = 1;
  }
  running.delete(name);
}

async function configSize() {
  const file = join(folder, 'large.yaml');
  writeFileSync(file, Buffer.alloc(16 * MIB + 1, '#'));
  const serving = promisify(execFile)(process.execPath, [heapOf(CAP_MIB), CLI, 'serve', '-c', file]);
  await assert.rejects(serving, { code: 1, stderr: /larger than 16 MiB/ });
  return {};
}

// The gateways end when this process does.
setTimeout(() => {
  console.log(`FAIL  out of time in: ${[...running].join(', ')}`);
  process.exit(1);
}, timeLimit * 1000).unref();

const slow = report('slow connections', () => onGateway(slowConnections));
await report('config size', configSize);
await report('kept: over stdio', overStdio);
const waiting = Object.entries({ ...sizes, ...memory, ...fairness });
async function takeTurns() {
  while (waiting.length > 0) {
    const [name, check] = waiting.shift();
    await report(name, () => onGateway(check));
  }
}
await Promise.all([slow, takeTurns(), takeTurns()]);
process.exit();
