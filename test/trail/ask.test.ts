import { spawn } from 'node:child_process';
import { createPublicKey } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { createEncrypter } from '../../src/audit/encryption.js';
import { MAX_GROUPS, Summary } from '../../src/trail/summary.js';
import { sessionDigest } from '../../src/util/digest.js';
import { CLI, tempFolder } from '../support/gateway.js';
import { audit, event, events, idOf, logFile, numbersIn, parsed, run, textOf } from './logs.js';

const LOG = textOf([
  event(1, { extra: { backend_target: 'read', session: sessionDigest('the-id') } }),
  event(2, { user: 'bob', outcome: 'failure', extra: { failure_reason: 'denied' } }),
  event(3, { component: 'git', tool: 'git_log', outcome: 'failure', extra: { failure_reason: 'timeout' } }),
  event(4, { user: 'cy', component: 'vmcp', type: 'mcp_ping', target: { method: 'ping' } }),
]);
const JSON_FORMAT = ['--format', 'json'];

describe('list', () => {
  test.concurrent.each([
    ['--user bob --user id-cy', [2, 4]],
    ['--user ann --component git', [3]],
    ['--tool read --tool git_log', [1, 3]],
    ['--type mcp_ping', [4]],
    ['--outcome failure', [2, 3]],
    ['--outcome success,denied', [1, 2, 4]],
    ['--session the-id', [1]],
    [`--session ${sessionDigest('the-id').slice(0, 6)}`, [1]],
    ['--since 2025-03-01T10:00:02 --until 2025-03-01T11:00:04+01:00', [2, 3]],
    ['--since 1970-01-01 --until 1d12h', [1, 2, 3, 4]],
    ['--since 15m', []],
  ])('%s', async (flags, numbers) => {
    const { code, stdout, stderr } = await audit(['list', ...JSON_FORMAT, ...flags.split(' ')], LOG);
    expect([code, numbersIn(stdout), stderr]).toEqual([0, numbers, '']);
  });

  test('prints a table, CSV, or the lines as they are', async () => {
    const [table, csv, json] = await Promise.all(
      ['table', 'csv', 'json'].map((format) => audit(['list', '--format', format], LOG)),
    );
    expect(
      table.stdout
        .split('\n')
        .map((line) => line.split(/ {2,}/))
        .slice(0, 3),
    ).toEqual([
      ['TIME', 'TYPE', 'COMPONENT', 'USER', 'TARGET', 'OUTCOME', 'MS', 'ID'],
      ['2025-03-01T10:00:01.000Z', 'mcp_tool_call', 'wiki', 'ann', 'wiki_read', 'success', '1', idOf(1)],
      [
        '2025-03-01T10:00:02.000Z',
        'mcp_tool_call',
        'wiki',
        'bob',
        'wiki_read',
        'failure: denied',
        '2',
        idOf(2),
      ],
    ]);
    expect(csv.stdout.split('\n')[2]).toBe(
      `2025-03-01T10:00:02.000000Z,mcp_tool_call,wiki,bob,id-bob,wiki_read,failure,denied,2,,127.0.0.1,,${idOf(2)},`,
    );
    expect(json.stdout).toBe(LOG);
  });

  test('a call with an intent counts once, and is unfinished if its event is missing', async () => {
    const intent = (number) => event(number, { msg: 'audit_intent', type: undefined, outcome: undefined });
    const lines = await run([intent(1), intent(2), event(1, { extra: { intent: true } })]);
    for (const order of [lines, [...lines, ...lines].toReversed()]) {
      const { stdout } = await audit(['list', '--tool', 'wiki_read'], textOf(order));
      expect(stdout.match(/success|unfinished|\b0{7}[12]/g)).toEqual([
        'success',
        '00000001',
        'unfinished',
        '00000002',
      ]);
    }
  });

  test('--decrypt opens data for its key, and says what it cannot open', async () => {
    const folder = tempFolder();
    await audit(['keygen', '--encryption', '--out', folder]);
    const data = await createEncrypter(createPublicKey(readFileSync(join(folder, 'data.pub'))))({
      request: 'plans',
    });
    const log = textOf([event(1, { data }), event(2, { data: { jwe: 'other' } })]);
    const flags = ['--decrypt', join(folder, 'data.key')];
    const { code, stdout, stderr } = await audit(['list', ...JSON_FORMAT, ...flags], log);
    expect(parsed(stdout).map((line) => line.data)).toEqual([{ request: 'plans' }, { jwe: 'other' }]);
    expect([code, stderr]).toEqual([1, expect.stringContaining('1 of the events')]);
    expect((await audit(['show', idOf(1), ...flags], log)).stdout).toMatch('"request": "plans"');
  });

  test('ends quietly when its reader leaves', async () => {
    const child = spawn(process.execPath, [CLI, 'audit', 'list', ...JSON_FORMAT, logFile(events(5000))]);
    child.stdout.once('data', () => child.stdout.destroy());
    expect(await Promise.all([text(child.stderr), once(child, 'close')])).toEqual(['', [0, null]]);
  });

  test('fails when its output cannot be written', async () => {
    const readOnly = openSync(logFile([]), 'r');
    const child = spawn(process.execPath, [CLI, 'audit', 'list', logFile(events(1))], {
      stdio: ['ignore', readOnly, 'pipe'],
    });
    closeSync(readOnly);
    expect(await Promise.all([text(child.stderr), once(child, 'close')])).toEqual([
      expect.stringContaining('could not be written'),
      [1, null],
    ]);
  });
});

describe('summary', () => {
  test('groups by component, largest first, with percentiles by nearest rank', async () => {
    const { stdout } = await audit(['summary', '--format', 'csv'], LOG + textOf(events(18, 5)));
    expect(stdout).toBe(
      'component,count,failures,p50_ms,p95_ms\nwiki,20,1,12,21\ngit,1,1,3,3\nvmcp,1,0,4,4\n',
    );
  });

  test('groups by several keys after filtering', async () => {
    const { stdout } = await audit(
      ['summary', '--by', 'user,tool,outcome', '--user', 'ann', ...JSON_FORMAT],
      LOG,
    );
    expect(parsed(stdout)).toEqual([
      { user: 'ann', tool: 'git_log', outcome: 'failure', count: 1, failures: 1, p50_ms: 3, p95_ms: 3 },
      { user: 'ann', tool: 'wiki_read', outcome: 'success', count: 1, failures: 0, p50_ms: 1, p95_ms: 1 },
    ]);
  });

  test('rounds to three digits in a group with many durations', async () => {
    const { stdout } = await audit(['summary', ...JSON_FORMAT], textOf(events(6000, 1004)));
    expect(parsed(stdout)).toMatchObject([{ count: 6000, p50_ms: 4000, p95_ms: 6700 }]);
  });

  test('reads a duration that was exported as text, and leaves out what is no number', async () => {
    const log = ['7.5', 'n/a', '', null].map((duration_ms, index) =>
      event(index, { extra: { duration_ms } }),
    );
    const { stdout } = await audit(['summary', ...JSON_FORMAT], textOf(log));
    expect(parsed(stdout)).toMatchObject([{ count: 4, p50_ms: 7.5, p95_ms: 7.5 }]);
  });
});

test('groups past the limit are counted together', () => {
  const summary = new Summary(['user']);
  for (let user = 0; user < MAX_GROUPS + 3; user++) summary.add({ user: String(user) });
  const [largest] = summary.rows();
  expect([summary.isFolded, largest]).toMatchObject([true, { keys: ['(other)'], count: 3 }]);
});

describe('show', () => {
  const child = (number, parent) => event(number, { extra: { parent_audit_id: idOf(parent) } });
  const family = [event(1), child(2, 1), child(3, 2), child(4, 1), event(5), child(6, 2)];

  test('finds parents and children in either order, by the start of an id', async () => {
    const results = await Promise.all([
      audit(['show', '00000002', ...JSON_FORMAT, logFile(family)]),
      audit(['show', idOf(2), ...JSON_FORMAT], textOf(family.toReversed())),
    ]);
    for (const { stdout } of results) expect(numbersIn(stdout)).toEqual([1, 2, 3, 6]);
  });

  test('draws the tree, then the event in full', async () => {
    const [table, full] = (await audit(['show', idOf(3)], textOf(family))).stdout.split('\n\n');
    expect(table.match(/Z +(└ )?mcp/g)).toEqual(['Z  mcp', 'Z  └ mcp', 'Z    └ mcp']);
    expect(JSON.parse(full)).toEqual(family[2]);
  });

  test("ends on events that are each other's parents", async () => {
    expect(
      numbersIn((await audit(['show', idOf(1), ...JSON_FORMAT], textOf([child(1, 2), child(2, 1)]))).stdout),
    ).toEqual([1, 2]);
  });
});

test('names stay text in every format', async () => {
  const names = ['<img src=x>', '=1+1', '\t@SUM(A1)', 'a;=2', 'a\r\nb,"c"', '\x1b[2J\x9b\u202e\u2028'];
  const log = textOf(names.map((name, index) => event(index + 1, { user: name, tool: name })));
  const commands = [['list'], ['summary', '--by', 'user,tool'], ['show', idOf(6)]];
  const results = await Promise.all(
    commands.flatMap((command) =>
      ['table', 'csv', 'json'].map((format) => audit([...command, '--format', format], log)),
    ),
  );
  for (const { code, stdout } of results) {
    expect(code).toBe(0);
    expect(stdout.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e\u2028]/u);
  }
  const [table, csv, json] = results.map(({ stdout }) => stdout);
  expect(table.split('\n')).toHaveLength(names.length + 2);
  expect(csv.match(/(?<=,wiki,)("([^"]|"")*"|[^,]*)/g)).toEqual([
    '<img src=x>',
    "'=1+1",
    "'\\u0009@SUM(A1)",
    `"a;'=2"`,
    '"a\\u000d\\u000ab,""c"""',
    '\\u001b[2J\\u009b\\u202e\\u2028',
  ]);
  expect(parsed(json).map(({ subjects }) => subjects.user)).toEqual(names);
});

test('a * that no shell has expanded names the rotated files, oldest first', async () => {
  const folder = tempFolder();
  for (const [index, name] of ['a+b.log.10', 'a+b.log.2', 'a+b.log', 'aab.log'].entries())
    writeFileSync(join(folder, name), textOf([event(index + 1)]));
  const logs = join(folder, 'a+b.log*');

  expect(numbersIn((await audit(['list', ...JSON_FORMAT, logs])).stdout)).toEqual([1, 2, 3]);
  const overLog = await audit(['report', logs, '-o', join(folder, 'a+b.log.2')]);
  expect(overLog.stderr).toContain('is one of the logs');
});

test.concurrent.each([
  [['list', '--type', 'tool_call'], 'Choose from'],
  [['list', '--outcome', 'ok'], 'tool_error'],
  [['list', '--format', 'xml'], 'table, json, csv'],
  [['list', '--session', ''], 'must not be empty'],
  [['list', '--since', '2025-02-31'], 'Give a time'],
  [['list', '--until', '999999999d'], 'Give a time'],
  [['list', '--since', '1h', '--until', '2h'], 'earlier than --until'],
  [['list', '--decrypt', 'data.key'], '--format json'],
  [['list', 'nothing.log'], 'nothing.log: there is no such file'],
  [['list', 'nothing.log*'], 'nothing.log*: there is no such file'],
  [['summary', '.'], 'is a folder'],
  [['summary', '--by', 'colour'], 'Choose from'],
  [['show', 'ffff'], 'No event has'],
  [['show', '0000'], 'Several audit ids'],
  [['show', '0000', '--format', 'csv', '--decrypt', 'data.key'], 'CSV has no data'],
  [['verify', '--key', 'package.json'], 'package.json is not an Ed25519'],
])('%j is refused', async (args, message) => {
  expect(await audit(args, LOG)).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining(message) });
});
