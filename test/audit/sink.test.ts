import { readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { LogFile } from '../../src/audit/sink/file.js';
import { Sink } from '../../src/audit/sink/sink.js';
import { scripted } from '../support/backends.js';
import { readJsonLines, startGateway, tempFolder, vmcp, writeConfig } from '../support/gateway.js';
import { rawSession } from '../support/raw.js';

test('the audit file is private, is appended to, and holds only events even with --debug', async () => {
  const auditFile = join(tempFolder(), 'events.log');
  const file = writeConfig({ backends: [scripted('a')] });
  for (let run = 0; run < 2; run++) {
    const gateway = await startGateway({}, { file, args: ['--debug', '--audit-file', auditFile] });
    await (await rawSession(gateway.url)).call('a_shout', { line: 'noise' });
    await gateway.stop();
    expect(gateway.logs('vmcp is listening')[0].audit).toBe(auditFile);
    expect(gateway.logs().map(({ level }) => level)).toContain('debug');
    expect(gateway.logs('audit_event')).toEqual([]);
  }
  expect(statSync(auditFile).mode & 0o777).toBe(0o600);
  expect(readJsonLines(auditFile).map(({ type }) => type)).toEqual(
    Array(2).fill(['mcp_initialize', 'mcp_tool_call']).flat(),
  );
});

test('an audit file that cannot be opened stops the start, with a remedy', async () => {
  const file = writeConfig({ backends: [], audit: { enabled: true, logFile: 'missing/audit.log' } });
  expect(await vmcp(['serve', '-c', file, '--port', '0'])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^The audit file cannot be opened .*Create its folder.*\n$/),
  });
});

test.each([
  ['', 'new\n'],
  ['whole\n', 'whole\nnew\n'],
  ['whole\n{"hal', 'whole\n{"hal\nnew\n'],
])('appending to %j starts on a line of its own', async (before, after) => {
  const file = writeConfig(before, 'audit.log');
  expect(await new Sink(new LogFile(file, {})).write('new')).toBe(true);
  expect(readFileSync(file, 'utf8')).toBe(after);
});

test('a torn file that is due for rotation leaves no blank line in the next one', async () => {
  const file = writeConfig('{"half a li', 'audit.log');
  const sink = new Sink(new LogFile(file, { rotation: { maxSize: 10, maxFiles: 3 } }));
  for (const line of ['one', 'two', 'longer than a file', 'x']) await sink.write(line);
  expect(['.3', '.2', '.1', ''].map((suffix) => readFileSync(file + suffix, 'utf8'))).toEqual([
    '{"half a li\n',
    'one\ntwo\n',
    'longer than a file\n',
    'x\n',
  ]);
});

test('a line that was begun in another file is written whole', () => {
  const file = writeConfig('', 'audit.log');
  const log = new LogFile(file, {});
  const bytes = Buffer.from('one\ntwo\n');
  for (let offset = 6; offset < bytes.length; ) offset = log.write(bytes, offset);
  expect(readFileSync(file, 'utf8')).toBe('two\n');
});

test('whoever moves the file gets time to create the next one', async () => {
  const file = writeConfig('', 'audit.log');
  const log = new LogFile(file, {});
  renameSync(file, `${file}.1`);
  expect(() => log.write(Buffer.from('new\n'), 0)).toThrow(expect.objectContaining({ code: 'EAGAIN' }));
  writeFileSync(file, '', { flag: 'wx' });
  expect(await new Sink(log).write('new')).toBe(true);
  expect(readFileSync(file, 'utf8')).toBe('new\n');
});

/** A destination whose syncs end when the test says so. */
function slowDisk() {
  const disk = { text: '', syncs: [], changes: [] };
  const sink = new Sink({
    write(bytes, offset) {
      disk.text += bytes.subarray(offset);
      return bytes.length;
    },
    sync: () => new Promise((resolve, reject) => disk.syncs.push({ resolve, reject })),
  });
  sink.onChange = (failure) => disk.changes.push(failure?.message);
  const sync = (number) =>
    expect
      .poll(() => disk.syncs.length)
      .toBe(number)
      .then(() => disk.syncs.at(-1));
  return { disk, sink, sync };
}

test('the lines that come during one sync share the next, and wait for it', async () => {
  const { disk, sink, sync } = slowDisk();
  const written = [];
  const write = (line) => sink.write(line).then(() => written.push(line));
  void write('a');
  const first = await sync(1);
  const rest = ['b', 'c', 'd'].map(write);
  first.resolve();
  const second = await sync(2);
  expect([disk.text, written]).toEqual(['a\nb\nc\nd\n', ['a']]);
  second.resolve();
  await Promise.all(rest);
  expect(disk.syncs).toHaveLength(2);
});

test('a failed sync is written again, and the sink recovers though lines keep coming', async () => {
  const { disk, sink, sync } = slowDisk();
  const first = sink.write('a');
  (await sync(1)).reject(new Error('EIO'));
  expect([await first, await sink.write('b'), sink.unwrittenAuditLines]).toEqual([false, false, 2]);
  (await sync(2)).resolve();
  const third = await sync(3);
  expect([sink.isHealthy, disk.changes, disk.text]).toEqual([true, ['EIO', undefined], 'a\na\nb\n']);
  const last = sink.write('c');
  third.resolve();
  (await sync(4)).resolve();
  expect(await last).toBe(true);
});
