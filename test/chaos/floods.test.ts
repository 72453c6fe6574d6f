import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { OutputLog } from '../../src/backend/transports/output-log.js';
import { parseMessages } from '../../src/backend/transports/transport.js';
import { auditStatus, call, probe } from '../audit/trail.js';
import { mockBackend } from '../support/backends.js';
import { startGateway } from '../support/gateway.js';
import { postModern, rawSession } from '../support/raw.js';
import { launch, parsed } from '../telemetry/launch.js';

const flooding = (name, settings = {}) => ({
  name,
  command: process.execPath,
  args: [fileURLToPath(new URL('flood-main.js', import.meta.url))],
  ...settings,
});
const sum = (lines, field) => lines.reduce((total, line) => total + line[field], 0);

test("with audit on a stalled stdout, 48 MB of one backend's stderr gets no other backend's call refused", async () => {
  const quiet = await mockBackend('a');
  const gateway = launch({ backends: [quiet.entry, flooding('loud')], audit: { enabled: true } });
  const url = await gateway.listening();
  await postModern(url, 'tools/list');
  gateway.child.stdout.pause();
  onTestFinished(() => void gateway.child.stdout.resume());

  const flood = postModern(url, 'tools/call', {
    name: 'loud_print',
    arguments: { count: 24_000, size: 2000 },
  });
  // Its event is made once the backend has printed everything.
  await expect.poll(async () => (await auditStatus(url)).unwritten).toBeGreaterThan(0);
  await expect.poll(() => auditStatus(url)).toEqual({ healthy: true, unwritten: 1, lost: 0 });
  const other = call(url, 'other');
  await expect.poll(() => quiet.calls()).toHaveLength(1);
  expect((await probe(url, '/readyz')).status).toBe(200);

  gateway.child.stdout.resume();
  expect([(await flood).status, (await other).status]).toEqual([200, 200]);
});

test('log lines give way to a stalled reader long before events do, and are counted afterwards', async () => {
  const names = ['b', 'c', 'd', 'e', 'f', 'g'];
  const [count, size] = [120, 2000];
  const gateway = launch({ backends: names.map((name) => flooding(name)), audit: { enabled: true } });
  const url = await gateway.listening();
  await postModern(url, 'tools/list');
  gateway.child.stdout.pause();
  onTestFinished(() => void gateway.child.stdout.resume());
  const logged = (text) => parsed(gateway.stdout).filter(({ msg }) => msg.includes(text));

  // Each backend stays within its own rate. Together they print more than the log may hold.
  const print = (name) =>
    postModern(url, 'tools/call', { name: `${name}_print`, arguments: { count, size } });
  const calls = Promise.all(names.map(print));
  await expect.poll(async () => (await auditStatus(url)).unwritten).toBeGreaterThanOrEqual(names.length - 1);
  gateway.child.stdout.resume();

  expect((await calls).map(({ status }) => status)).toEqual(names.map(() => 200));
  const dropped = () => sum(logged('log lines were dropped'), 'dropped_lines');
  await expect.poll(() => logged('backend stderr').length + dropped()).toBe(names.length * count);
  expect(dropped()).toBeGreaterThan(0);
  expect(parsed(gateway.stdout).filter(({ type }) => type === 'mcp_tool_call')).toHaveLength(names.length);
});

test.each([
  ['stderr', 'backend stderr'],
  ['stdout', 'backend output'],
])('a flood on %s is cut and counted, and the last words before a crash are logged', async (stream, msg) => {
  const gateway = await startGateway({ backends: [flooding('loud')] }, { spawn: true });
  const count = 20_000;
  const lastWords = 'Error: out of cheese\nat main';
  await (await rawSession(gateway.url)).call('loud_print', { stream, count, lastWords });

  const lines = () => gateway.logs(msg).map(({ line }) => line);
  await expect.poll(() => lines().slice(-2)).toEqual(lastWords.split('\n'));
  const reports = gateway.logs('prints too much');
  expect(reports[0]).toMatchObject({ level: 'warn', backend: 'loud' });
  expect(lines().length).toBeLessThan(count / 4);
  expect(lines().length + sum(reports, 'dropped_lines')).toBe(count + 2);
  expect(sum(reports, 'dropped_bytes')).toBe(sum(reports, 'dropped_lines') * 100);
});

test('the processes of one backend share its rate, and another backend has its own', async () => {
  const gateway = await startGateway(
    {
      backends: [flooding('loud', { sessions: 'perClient' }), flooding('calm')],
    },
    { spawn: true },
  );
  const sessions = await Promise.all([1, 2, 3, 4].map(() => rawSession(gateway.url)));
  // Every process is started first, so that the bucket has no time to refill between the floods.
  for (const count of [0, 900]) await Promise.all(sessions.map((one) => one.call('loud_print', { count })));
  await sessions[0].call('calm_print', { count: 900 });
  await gateway.stop();

  const linesOf = (name) => gateway.logs('backend stderr').filter(({ backend }) => backend === name);
  expect(linesOf('calm')).toHaveLength(900);
  expect(linesOf('loud').length).toBeLessThan(3 * 900);
});

function fakeLog() {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  return { info: vi.fn(), warn: vi.fn(), warnOnce: vi.fn() };
}

test.each([
  ['short lines', 'x', 1000],
  ['long lines', 'x'.repeat(2046), 128],
  ['lines that grow as JSON', '\u0001'.repeat(341), 128],
])('%s are limited, reported in one line, and logged again later', (_name, line, burst) => {
  const log = fakeLog();
  const output = new OutputLog(log, {});
  for (let count = 0; count < 5000; count++) output.write('backend stderr', line);
  expect(log.info).toHaveBeenCalledTimes(burst);

  vi.advanceTimersByTime(60_000);
  const dropped = 5000 - log.info.mock.calls.length;
  expect(log.warn.mock.calls).toEqual([
    [expect.any(String), { dropped_lines: dropped, dropped_bytes: dropped * line.length }],
  ]);
  output.write('backend stderr', 'calm again');
  expect(log.info).toHaveBeenLastCalledWith('backend stderr', { line: 'calm again' });
});

test("one process's flood does not push out another's last words, and many crashes are limited too", () => {
  const [log, backend] = [fakeLog(), {}];
  const [loud, crashing] = [new OutputLog(log, backend), new OutputLog(log, backend)];
  const flood = (output) => {
    for (let count = 0; count < 2000; count++) output.write('backend stderr', 'noise');
  };
  flood(loud);
  crashing.write('backend stderr', 'last words');
  flood(loud);
  crashing.end();
  expect(log.info).toHaveBeenLastCalledWith('backend stderr', { line: 'last words' });

  for (let crashes = 0; crashes < 50; crashes++) {
    const output = new OutputLog(log, backend);
    flood(output);
    output.end();
  }
  expect(log.info).toHaveBeenCalledTimes(1200);
});

test('text that is not JSON-RPC is limited on any other transport too', () => {
  const log = fakeLog();
  for (let count = 0; count < 3000; count++) parseMessages('noise', log);
  expect(log.info).toHaveBeenCalledTimes(1000);
});
