import { createHash, createPublicKey, verify } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { parseJson, stringifyJson } from '../../src/util/wire-json.js';
import { httpSample } from '../support/backends.js';
import { startGateway, tempFolder } from '../support/gateway.js';
import { rawSession } from '../support/raw.js';
import { audit, event, events, idOf, logFile, parsed, publicKeyFile, run, textOf } from './logs.js';

const fixture = (name) => fileURLToPath(new URL(`version-1/${name}`, import.meta.url));
const ODD_DATA = String.raw`{"id":18446744073709551615,"10":1,"9":[0.1,1e-7,1e21,-0.0],"":"é😀\u2028\u001b","__proto__":{"a":1},"\ud800":1,"\ue000":2}`;

async function callThrough(config, calls) {
  const gateway = await startGateway(config);
  const session = await rawSession(gateway.url);
  for (let id = 1; id <= calls; id++)
    await session.send(
      `{"jsonrpc":"2.0","id":${id},"method":"tools/call","params":{"name":"wiki_echo","arguments":${ODD_DATA}}}`,
    );
  await gateway.stop();
}

const reversedKeys = (value) => {
  if (Array.isArray(value)) return value.map(reversedKeys);
  if (!value || typeof value !== 'object') return value;
  return Object.fromEntries(
    Object.entries(value)
      .reverse()
      .map(([key, item]) => [key, reversedKeys(item)]),
  );
};

test("a gateway's log verifies across rotation and restarts, and after a collector", async () => {
  const folder = tempFolder();
  await audit(['keygen', '--out', folder]);
  const backends = [(await httpSample('wiki')).entry];
  const configOf = (name) => ({
    backends,
    audit: {
      logFile: join(folder, name),
      signingKeyFile: join(folder, 'audit.key'),
      includeRequestData: true,
      includeResponseData: true,
      durability: 'strict',
      rotation: { maxSize: 16384, maxFiles: 20 },
    },
  });
  await callThrough(configOf('a.log'), 10);
  await Promise.all([callThrough(configOf('a.log'), 10), callThrough(configOf('b.log'), 3)]);
  const files = readdirSync(folder)
    .filter((name) => name.includes('.log'))
    .map((name) => join(folder, name));
  expect(files.length).toBeGreaterThan(3);
  const flags = ['verify', '--complete', '--key', join(folder, 'audit.pub')];
  const direct = await audit([...flags, ...files]);
  expect(direct).toEqual({
    code: 0,
    stdout: expect.stringMatching(/^Intact: \d+ records in 3 chains, all signed with the key\n$/),
    stderr: '',
  });

  const lines = files.flatMap((file) => readFileSync(file, 'utf8').split('\n').slice(0, -1));
  expect(lines.join()).toMatch('"id":18446744073709551615');
  const collected = lines.map((line) =>
    stringifyJson({
      ...reversedKeys(parseJson(line)),
      time: undefined,
      level: undefined,
      msg: undefined,
      kubernetes: { pod: 'p' },
    }),
  );
  const digest = (line) => createHash('sha256').update(line).digest('hex');
  const shuffled = [...collected, ...lines.slice(0, 9)].sort((a, b) => digest(a).localeCompare(digest(b)));
  expect(await audit(flags, textOf(shuffled))).toEqual(direct);
  const summary = await audit(['summary', '--tool', 'echo', '--format', 'json'], textOf(shuffled));
  expect(parsed(summary.stdout)).toMatchObject([{ component: 'wiki', count: 23, failures: 0 }]);
});

test('a version 1 log keeps verifying', async () => {
  expect(
    await audit(['verify', '--complete', '--key', fixture('audit.pub'), fixture('audit.jsonl')]),
  ).toEqual({
    code: 0,
    stdout: 'Intact: 4 records in 2 chains, all signed with the key\n',
    stderr: '',
  });
});

test('the format in the docs is enough to verify a log, without any code of vmcp', () => {
  const covered =
    'audit_id component data delegation level logged_at metadata msg outcome source subjects target time type';
  const canonical = (value) => {
    if (Array.isArray(value)) return `[${value.map(canonical)}]`;
    if (value === null || typeof value !== 'object')
      return JSON.stringify(value).replace(/^"digits:(.*)"$/, '$1');
    return `{${Object.keys(value)
      .sort()
      .map((key) => `${JSON.stringify(key)}:${canonical(value[key])}`)}}`;
  };
  const key = createPublicKey(readFileSync(fixture('audit.pub')));
  const records = parsed(
    readFileSync(fixture('audit.jsonl'), 'utf8').replace(/(?<=":)\d{17,}/g, '"digits:$&"'),
  );
  expect(records).toHaveLength(8);
  const positions = [];
  for (const record of records) {
    const last = positions.at(-1);
    const { chain, checkpoint } = record.metadata.extra;
    if (checkpoint) {
      const { id, seq, hash, final, signature } = checkpoint;
      const text = `vmcp audit checkpoint 1 ${id} ${seq} ${hash} ${final ? 'final' : 'open'} ${record.logged_at}`;
      expect(verify(null, Buffer.from(text), key, Buffer.from(signature, 'base64'))).toBe(true);
      expect({ id, seq, hash }).toEqual(last);
      continue;
    }
    const { id, seq, hash } = chain;
    delete chain.hash;
    const fields = Object.entries(record).filter(([name]) => covered.split(' ').includes(name));
    expect(
      createHash('sha256')
        .update(canonical(Object.fromEntries(fields)))
        .digest('hex'),
    ).toBe(hash);
    if (seq === 1) expect(chain.after).toEqual(last);
    else expect({ id, seq: seq - 1, hash: chain.prev }).toEqual(last);
    positions.push({ id, seq, hash });
  }
});

test('verify exits 1 and names the first problem first', async () => {
  const lines = await run(events(6));
  const file = logFile(lines.with(3, lines[3].replace('"ann"', '"bob"')).toSpliced(5, 1));
  const { code, stdout } = await audit(['verify', file]);
  expect(code).toBe(1);
  expect(stdout.split('\n').slice(0, 3)).toEqual([
    expect.stringMatching('^Verification failed: 2 problems'),
    expect.stringContaining(`${file}:4: edited: event ${idOf(3)}`),
    expect.stringContaining(`${file}:6: missing: seq 5`),
  ]);
});

test.each([
  ['no checkpoint for its last 3 records', (lines) => lines.slice(0, -1)],
  ['starts at seq 3', (lines) => lines.slice(3)],
  ['has no final checkpoint', (lines) => lines.slice(0, 2)],
])('"%s" fails only with --complete', async (message, cut) => {
  const flags = ['verify', '--key', publicKeyFile(), logFile(cut(await run(events(4))))];
  const stdout = expect.stringContaining(message);
  expect(await Promise.all([audit(flags), audit([...flags, '--complete'])])).toMatchObject([
    { code: 0, stdout },
    { code: 1, stdout },
  ]);
});

test.each([
  ['no audit events', []],
  ['have no chain', [event(1)]],
  ['newer vmcp', [event(1, { extra: { chain: { version: 2 } } })]],
])('what cannot be verified fails: %s', async (message, lines) => {
  expect(await audit(['verify'], textOf(lines))).toMatchObject({
    code: 1,
    stdout: expect.stringContaining(message),
  });
});

test('keygen writes a private key for its owner alone, and never replaces one', async () => {
  const folder = join(tempFolder(), 'new', 'keys');
  expect((await audit(['keygen', '--out', folder])).code).toBe(0);
  const file = join(folder, 'audit.key');
  const key = readFileSync(file);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(await audit(['keygen', '--out', folder])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('already exists'),
  });
  expect(readFileSync(file)).toEqual(key);
});
