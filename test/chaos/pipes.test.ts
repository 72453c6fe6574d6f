import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { constants, openSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { expect, onTestFinished, test } from 'vitest';
import { auditStatus, call, callIds, counts, probe } from '../audit/trail.js';
import { mockBackend } from '../support/backends.js';
import { startGateway, tempFolder } from '../support/gateway.js';
import { launch, parsed } from '../telemetry/launch.js';

const CAPTURE = { enabled: true, includeRequestData: true, maxDataSize: 4_000_000 };
/** Twelve of these fill the backlog. */
const BIG = { text: '.'.repeat(3_000_000) };

const quietBackend = () => mockBackend('a', { 'tools/call': () => ({ content: [] }) });

function makeFifo() {
  const path = join(tempFolder(), 'pipe');
  execFileSync('mkfifo', [path]);
  return path;
}

function readFifo(path) {
  const input = new Socket({
    fd: openSync(path, constants.O_RDONLY | constants.O_NONBLOCK),
    writable: false,
  });
  onTestFinished(() => void input.destroy());
  const lines = [];
  createInterface({ input }).on('line', (line) => lines.push(line));
  return { input, lines };
}

const PIPES = {
  async stdout(backends, audit) {
    const { child, stdout, stderr, listening } = launch({ backends, audit });
    return { url: await listening(), input: child.stdout, lines: stdout, logs: () => parsed(stderr) };
  },
  async 'a FIFO'(backends, audit) {
    const logFile = makeFifo();
    const reader = readFifo(logFile);
    const { url, logs } = await startGateway({ backends, audit: { ...audit, logFile } });
    return { url, ...reader, logs: () => logs('audit '), logFile };
  },
};

test.each(Object.keys(PIPES))(
  'a stalled reader of %s holds replies back, and a full backlog refuses calls',
  async (kind) => {
    const backend = await quietBackend();
    const { url, input, lines, logs } = await PIPES[kind]([backend.entry], CAPTURE);
    input.pause();
    const ids = Array.from({ length: 12 }, (_, index) => `big-${index}`);
    const answered = [];
    for (const [index, id] of ids.entries()) {
      void call(url, id, BIG).then(({ status }) => answered.push(status));
      await expect.poll(() => backend.calls()).toHaveLength(index + 1);
      await expect.poll(async () => (await auditStatus(url)).unwritten).toBe(index + 1);
    }
    await expect.poll(async () => (await probe(url, '/readyz')).status).toBe(503);
    const { unwritten } = await auditStatus(url);
    for (let attempt = 0; attempt < 20; attempt++) expect((await call(url, 'refused')).status).toBe(503);
    expect(await auditStatus(url)).toEqual({ healthy: false, unwritten, lost: 0 });
    expect((await probe(url, '/health')).status).toBe(200);
    expect([answered, backend.calls().length]).toEqual([[], 12]);
    await expect.poll(logs).toMatchObject([{ level: 'warn', error: expect.stringContaining('32 MiB') }]);

    input.resume();
    await expect.poll(() => answered).toEqual(Array(12).fill(200));
    await expect.poll(() => lines.at(-1).includes('"counted"')).toBe(true);
    const records = parsed(lines);
    expect([callIds(records), counts(records)]).toMatchObject([ids, [{ count: 20 }]]);
    expect((await probe(url, '/readyz')).status).toBe(200);
  },
);

test('under onFailure continue a stalled reader does not hold a reply for ever', async () => {
  const { url, input, lines } = await PIPES['a FIFO']([(await quietBackend()).entry], {
    ...CAPTURE,
    onFailure: 'continue',
  });
  input.pause();
  expect((await call(url, 'big', BIG)).status).toBe(200);
  expect(await auditStatus(url)).toMatchObject({ unwritten: 1, lost: 0 });
  input.resume();
  await expect.poll(() => callIds(parsed(lines))).toEqual(['big']);
});

test.each(Object.keys(PIPES))('calls are refused once the reader of %s is gone', async (kind) => {
  const backend = await quietBackend();
  const { url, input, logs, logFile } = await PIPES[kind]([backend.entry], { enabled: true });
  expect((await call(url, 'served')).status).toBe(200);
  await once(input.destroy(), 'close');
  for (const id of ['withheld', 'refused']) expect((await call(url, id)).status).toBe(503);
  expect(backend.calls()).toHaveLength(2);
  expect([(await probe(url, '/readyz')).status, (await probe(url, '/health')).status]).toEqual([503, 200]);
  await expect
    .poll(logs)
    .toMatchObject([{ level: 'warn', error: expect.stringMatching(/EPIPE|ECONNRESET/) }]);
  if (!logFile) return;

  // Only a FIFO can get another reader.
  const { lines } = readFifo(logFile);
  await expect.poll(() => counts(parsed(lines))).toMatchObject([{ count: 1 }]);
  expect(callIds(parsed(lines))).toContain('withheld');
  expect((await call(url, 'again')).status).toBe(200);
});
