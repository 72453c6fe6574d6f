import { execFile } from 'node:child_process';
import { chmodSync, existsSync, renameSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { mockBackend } from '../support/backends.js';
import { extraOf, startGateway, writeConfig } from '../support/gateway.js';
import { bearer, startIssuer } from '../support/issuer.js';
import { lacks, withSystemPath } from '../support/programs.js';
import { post, postModern, request } from '../support/raw.js';
import { call, callIds, counts, expectIntact, filesOf, load, recordsOf, signingKeys } from './trail.js';

test.each(['normal', 'strict'])(
  'rotation keeps whole lines, sizes and the chain, also over a restart (%s)',
  async (durability) => {
    const { signingKeyFile, publicFile } = signingKeys();
    const first = await startGateway({
      backends: [(await mockBackend('a')).entry],
      audit: { durability, signingKeyFile, rotation: { maxSize: '8KiB', maxFiles: 3 } },
    });
    const { auditFile } = first;
    const calls = load(first.url);
    await calls.more(80);
    await calls.stop();
    await first.stop();
    expect(calls.refused).toEqual([]);

    const files = filesOf(auditFile).sort();
    expect(files.map((file) => basename(file))).toEqual([
      'audit.log',
      'audit.log.1',
      'audit.log.2',
      'audit.log.3',
    ]);
    for (const file of files) {
      const { size, mode } = statSync(file);
      expect(mode & 0o777).toBe(0o600);
      expect(size).toBeLessThanOrEqual(8192);
      expect(size).toBeGreaterThan(file === auditFile ? 0 : 7000);
    }
    const links = recordsOf(...files.toReversed()).flatMap((record) => extraOf(record).chain ?? []);
    expect(links.map(({ seq }) => seq)).toEqual(links.map((_, index) => links[0].seq + index));
    const { id, seq, hash } = links.at(-1);
    expect(seq).toBe(calls.acknowledged.length * (durability === 'strict' ? 2 : 1));

    // As if the gateway had died between moving the file and writing to the next.
    for (let index = 3; index > 0; index--) renameSync(files[index - 1], files[index]);
    const second = await startGateway({}, { file: first.configFile });
    await call(second.url, 'after');
    await second.stop();
    expect(extraOf(recordsOf(auditFile)[0]).chain.after).toEqual({ id, seq, hash });
    await expectIntact('--key', publicFile, ...files);
  },
);

test.skipIf(lacks('logrotate'))(
  'logrotate works with create, compress, nocreate and copytruncate',
  async () => {
    const gateway = await startGateway({ backends: [(await mockBackend('a')).entry] });
    const { auditFile, url } = gateway;
    const rotate = (...rules) => {
      const config = writeConfig(
        [`"${auditFile}" {`, 'rotate 20', 'compress', ...rules, '}\n'].join('\n'),
        'rules',
      );
      chmodSync(config, 0o644);
      return promisify(execFile)('logrotate', ['--force', '--state', `${config}.state`, config], {
        env: withSystemPath,
      });
    };
    const calls = load(url);
    for (const rule of ['create 0600', 'create 0600', 'nocreate']) {
      await calls.more(20);
      await rotate(rule, 'delaycompress');
    }
    await calls.more(20);
    await calls.stop();
    // These two lose what is written at the wrong moment, whoever writes it.
    for (const rule of ['copytruncate', 'create 0600']) {
      await rotate(rule);
      expect((await call(url, rule)).status).toBe(200);
      expect(callIds(recordsOf(auditFile))).toEqual([rule]);
    }

    expect(calls.refused).toEqual([]);
    const files = filesOf(auditFile);
    expect(files.filter((file) => file.endsWith('.gz')).length).toBeGreaterThanOrEqual(4);
    expect(callIds(recordsOf(...files)).sort()).toEqual(
      [...calls.acknowledged, 'copytruncate', 'create 0600'].sort(),
    );
    await expectIntact(...files);
  },
);

test.each([
  ['its limit', { maxUnauthenticatedPerHour: 5 }, 5],
  ['what a small log has room for', { rotation: { maxSize: '20KiB', maxFiles: 1 } }, 2],
])('a flood of unauthenticated requests is counted past %s', async (_name, audit, recorded) => {
  const { incomingAuth, tokenFor } = await startIssuer();
  const gateway = await startGateway({ backends: [(await mockBackend('a')).entry], incomingAuth, audit });
  const { url, auditFile } = gateway;
  const headers = bearer(await tokenFor('ada'));
  const work = () => postModern(url, 'tools/call', { name: 'a_echo' }, { headers });
  await work();
  const kinds = [{}, bearer('not-a-token'), { origin: 'https://other.example' }];
  for (let round = 0; round < 100; round++) {
    const replies = await Promise.all(
      kinds.map((kind) => post(url, request('ping'), { ...kind, 'user-agent': 'x'.repeat(4000) })),
    );
    expect(replies.map(({ status }) => status)).toEqual([401, 401, 403]);
  }
  expect((await work()).status).toBe(200);
  await gateway.stop();

  const events = gateway.events();
  expect(gateway.events('mcp_tool_call')).toHaveLength(2);
  expect(counts(events).reduce((sum, { count }) => sum + count, 0)).toBe(300 - recorded);
  expect(events).toHaveLength(2 + recorded + counts(events).length);
  expect(counts(events).length).toBeLessThan(5);
  expect(existsSync(`${auditFile}.1`)).toBe(false);
  expect(gateway.logs().length).toBeLessThan(20);
});
