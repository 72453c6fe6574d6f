import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, renameSync, writeFileSync } from 'node:fs';
import { buffer, text } from 'node:stream/consumers';
import { constants, gunzipSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { resolveInputs } from '../../src/trail/input/inputs.js';
import { LineSplitter } from '../../src/trail/input/lines.js';
import { CLI, tempFolder, writeConfig } from '../support/gateway.js';
import { audit, event, events, logFile, numbersIn, parsed, run, textOf } from './logs.js';

// Long enough to cross several chunks.
const LINES = await run(events(150, 1, { user: 'Zoë 😀' }));
const TEXT = textOf(LINES);
const EVENTS = textOf(LINES.filter((line) => line.includes('audit_id')));
const TIME = '2025-03-01T10:00:00.123456789Z';
const LIST = ['list', '--format', 'json'];
const each = (wrap) => textOf(LINES.flatMap(wrap));
const utf16 = (content) => Buffer.from(content, 'utf16le');

test.concurrent.each(
  Object.entries({
    'mixed with the application log': each((line) => [{ level: 'info', msg: 'ready' }, '', line]),
    gzipped: Buffer.concat([gzipSync(TEXT.slice(0, 100)), gzipSync(TEXT.slice(100))]),
    'from kubectl': each((line) => `[pod/vmcp-0/vmcp] ${TIME} ${line}`),
    'in CRI parts': each((line) => [
      `${TIME} stdout P ${line.slice(0, 50)}`,
      `${TIME} stderr F {}`,
      `${TIME} stdout F ${line.slice(50)}`,
    ]),
    "in Docker's parts": each((line) =>
      [line.slice(0, 50), `${line.slice(50)}\n`].map((log) => ({ log, stream: 'stdout', time: TIME })),
    ),
    "in a collector's records": each((log) => ({ time: TIME, stream: 'stdout', _p: 'F', log })),
    'from PowerShell': utf16(`\ufeff${TEXT.replaceAll('\n', '\r\n')}`),
    'in big-endian UTF-16, gzipped': gzipSync(utf16(TEXT).swap16()),
    'with a BOM, CRLF and no last newline': `\ufeff${TEXT.replaceAll('\n', '\r\n').trimEnd()}`,
  }),
)('reads a log %s', async (_form, input) => {
  expect(await audit(LIST, input)).toEqual({ code: 0, stdout: EVENTS, stderr: '' });
  expect((await audit(['verify', '--complete'], input)).code).toBe(0);
});

test('lines end in the same places wherever the chunks do', () => {
  const line = fc.tuple(fc.stringMatching(/^[a-z]{1,3}$/), fc.constantFrom('\n', '\r\n', '\r\r\n', '\r'));
  const property = fc.property(fc.array(line), fc.integer({ min: 1, max: 5 }), (lines, size) => {
    const splitter = new LineSplitter();
    const chunks = `${lines.flat().join('')}end`.match(new RegExp(`.{1,${size}}`, 'gs'));
    expect(chunks.flatMap((chunk) => splitter.split(chunk))).toEqual(lines.map(([content]) => content));
  });
  fc.assert(property, { seed: 5 });
});

test('gives every event before the end of a gzip file that was cut short, and fails', async () => {
  const cut = gzipSync(textOf(events(3000))).subarray(0, -500);
  const whole = gunzipSync(cut, { finishFlush: constants.Z_SYNC_FLUSH })
    .toString()
    .replace(/[^\n]*$/, '');
  const { code, stdout, stderr } = await audit([...LIST, writeConfig(cut, 'audit.log.gz')]);
  expect(numbersIn(stdout)).toEqual(numbersIn(whole));
  expect([code, stderr]).toEqual([1, expect.stringContaining('audit.log.gz could not be read to its end')]);
});

test('counts unreadable and repeated lines aloud', async () => {
  const file = logFile([LINES[0], 'Server started', '{"torn', LINES[0], LINES[2], `${TIME} stdout P {`]);
  const { code, stdout, stderr } = await audit([...LIST, file]);
  expect([code, numbersIn(stdout)]).toEqual([0, [1, 2]]);
  expect(stderr).toBe(`3 unreadable lines skipped, the first at ${file}:2\n1 repeated line skipped\n`);
});

test('says when a log is in a code page', async () => {
  const { stdout, stderr } = await audit(LIST, Buffer.from(textOf([event(1, { user: 'Zoë' })]), 'latin1'));
  expect([numbersIn(stdout), stderr]).toEqual([[1], expect.stringContaining('not UTF-8')]);
});

test("takes the backend and the failures from ToolHive's events", async () => {
  const log = ['success', 'denied', 'application_error'].map((outcome, index) =>
    event(index + 1, { component: 'vmcp-server', outcome, extra: { backend_name: 'github' } }),
  );
  const { stdout } = await audit(['summary', '--outcome', 'failure', '--format', 'json'], textOf(log));
  expect(parsed(stdout)).toMatchObject([{ component: 'github', count: 2, failures: 2 }]);
});

test('reads rotated files oldest first', async () => {
  const folder = tempFolder();
  const files = Object.entries({ '': 4, '.1': 3, '.10': 1, '.2': 2 }).map(([suffix, number]) =>
    writeConfig(textOf([event(number)]), `audit.log${suffix}`, folder),
  );
  expect(numbersIn((await audit([...LIST, ...files])).stdout)).toEqual([1, 2, 3, 4]);
});

test('a second reading gets the same bytes after a rotation', async () => {
  const file = logFile(LINES);
  const [input] = resolveInputs(process.stdin, [file]);
  const first = await buffer(input.open());
  appendFileSync(file, 'more\n');
  renameSync(file, `${file}.1`);
  writeFileSync(file, 'new\n');
  expect([first.toString(), await text(input.open())]).toEqual([TEXT, TEXT]);
});

test('--follow goes on across half lines, rotation and truncation', async () => {
  const file = logFile([event(2)]);
  writeFileSync(`${file}.1.gz`, gzipSync(textOf([event(1)])));
  const child = spawn(process.execPath, [CLI, 'audit', ...LIST, '--follow', file, `${file}.1.gz`]);
  onTestFinished(() => void child.kill());
  const [stderr, closed] = [text(child.stderr), once(child, 'close')];
  let stdout = '';
  child.stdout.on('data', (chunk) => {
    stdout += chunk;
  });
  const seenThrough = (last) =>
    expect.poll(() => numbersIn(stdout)).toEqual(Array.from({ length: last }, (_, index) => index + 1));
  await seenThrough(2);
  const next = textOf(events(2, 3));
  appendFileSync(file, next.slice(0, -40));
  await seenThrough(3);
  appendFileSync(file, `${next.slice(-40)}{"torn`);
  renameSync(file, `${file}.1`);
  writeFileSync(file, textOf(events(2, 5)));
  await seenThrough(6);
  writeFileSync(file, textOf([event(7)]));
  await seenThrough(7);
  // Truncated, and at once longer than it was.
  writeFileSync(file, textOf(events(3, 8)));
  await seenThrough(10);
  child.kill('SIGINT');
  expect([await closed, await stderr]).toEqual([[0, null], expect.stringMatching(/^1 unreadable line/)]);
});
