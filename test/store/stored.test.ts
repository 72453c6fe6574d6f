import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { encryptField } from '../../src/store/field-encryption.js';
import { sha256Hex } from '../../src/util/digest.js';
import { httpSample, mockBackend } from '../support/backends.js';
import { connect } from '../support/clients.js';
import { startGateway } from '../support/gateway.js';
import { bearer, startIssuer } from '../support/issuer.js';
import { lacks } from '../support/programs.js';
import { open, post, rawSession, request } from '../support/raw.js';
import { startRedis } from '../support/redis.js';
import { callAt, jsonAt, startReplicas } from '../support/replicas.js';

const ANSWER = { action: 'accept', content: { name: 'Ann' } };
const LIMIT = 20;

/** Without the heartbeats. */
async function commandCounts(redis) {
  const lines = [...(await redis.command('INFO', 'commandstats')).matchAll(/cmdstat_(\S+):calls=(\d+)/g)];
  const counts = lines.map(([, name, calls]) => [name, Number(calls)]);
  return Object.fromEntries(counts.filter(([name]) => !/^(ping|publish|info|client)/.test(name)));
}

async function formatOf(redis, key) {
  if ((await redis.command('TYPE', key)) === 'hash') return redis.command('HGET', key, 'format');
  return (await redis.command('GET', key)).split(':')[0];
}

describe.skipIf(lacks('redis-server'))('what is in Redis', () => {
  test('is shared by one gateway and one user, has a version, and holds no secret', async () => {
    const [issuer, backend, redis] = await Promise.all([startIssuer(), httpSample('a'), startRedis()]);
    const commands = await redis.monitor();
    const config = {
      backends: [backend.entry],
      incomingAuth: issuer.incomingAuth,
      rateLimiting: { tools: [{ name: 'a_echo', perUser: { maxTokens: LIMIT, refillPeriod: '400h' } }] },
    };
    const [group, stranger] = await Promise.all([
      startReplicas(config, { count: 2, redis }),
      startGateway({ ...config, name: 'another', sessionStorage: redis.sessionStorage }),
    ]);
    const { replicas } = group;
    const [annToken, bobToken] = await Promise.all(
      ['ann@example.com', 'bob'].map((sub) => issuer.tokenFor(sub)),
    );
    const sessionOf = ({ url }, token) => rawSession(url, undefined, undefined, { headers: bearer(token) });
    const ann = await sessionOf(replicas[0], annToken);

    const stolen = { headers: { ...ann.headers, ...bearer(bobToken) } };
    const [asBob, asAnn] = await Promise.all([stolen, ann].map((as) => callAt(replicas[1], as, 'a_count')));
    expect([asBob.status, asAnn.status]).toEqual([404, 200]);
    for (const replica of replicas) expect((await callAt(replica, stolen, 'a_count')).status).toBe(404);
    expect((await callAt(stranger, ann, 'a_count')).status).toBe(404);

    expect(await jsonAt(replicas[0], ann, 'a_count')).toBe(2);
    const [counts, seen] = [await commandCounts(redis), commands.length];
    for (let count = 3; count < 40; count++) expect(await jsonAt(group, ann, 'a_count')).toBe(count);
    expect(await commandCounts(redis)).toEqual(counts);
    expect(commands.slice(seen).filter((command) => /^publish(?!.*"heartbeat")/i.test(command))).toEqual([]);

    const burst = await Promise.all(
      Array.from({ length: 3 * LIMIT }, (_, at) => jsonAt(replicas[at % 2], ann, 'a_echo')),
    );
    expect(burst.filter(({ from }) => from === 'a')).toHaveLength(LIMIT);
    expect(await jsonAt(group, await sessionOf(group, bobToken), 'a_echo')).toEqual({ from: 'a' });
    expect(await jsonAt(stranger, await sessionOf(stranger, annToken), 'a_echo')).toEqual({ from: 'a' });

    await post(replicas[1].url, request('resources/subscribe', { uri: 'a://note' }), ann.headers);
    const options = { headers: bearer(annToken), answers: { elicitation: () => ANSWER } };
    for (const more of [{}, { transport: 'sse' }, { era: 'modern' }])
      expect(await (await connect(group, { ...options, ...more })).json('a_elicit')).toEqual(ANSWER);

    const keys = await redis.command('KEYS', '*');
    expect(new Set(keys.map((key) => /}:(\w+):/.exec(key)[1]))).toEqual(
      new Set(['session', 'limit', 'note']),
    );
    for (const key of keys) {
      expect(await formatOf(redis, key)).toBe('1');
      expect(await redis.command('PTTL', key)).toBeGreaterThan(0);
    }
    await redis.command('ECHO', 'the end');
    await expect.poll(() => commands.join()).toContain('the end');
    const everything = commands.join('\n');
    const secrets = [annToken, bobToken, 'ann@example.com', ann.id, 'a://note', 'PRIVATE KEY'];
    for (const secret of [...secrets, ...backend.sessions.keys()]) expect(everything).not.toContain(secret);
  });

  test('in format version 1 is served', async () => {
    const sample = JSON.parse(readFileSync(new URL('version-1/session.json', import.meta.url), 'utf8'));
    const capabilities = { tools: {}, logging: {}, resources: { subscribe: true } };
    const methods = {
      'resources/list': () => ({ resources: [{ name: 'note', uri: 'a://note' }] }),
      'resources/subscribe': () => ({}),
      'logging/setLevel': () => ({}),
    };
    const [backend, redis] = await Promise.all([mockBackend('a', methods, { capabilities }), startRedis()]);
    // This field's name follows from the backend's URL, whose port differs from run to run.
    const { namedAfter, value } = sample.backendField;
    const field = `backend:${sha256Hex(namedAfter.replace('URL', backend.url), 16)}`;
    const hash = { ...sample.hash, [field]: encryptField(sample.id, field, 1, value) };
    await redis.command('HSET', sample.key, ...Object.entries(hash).flat());
    backend.sessions.add(value.id);

    const gateway = await startGateway({ backends: [backend.entry], sessionStorage: redis.sessionStorage });
    const session = { headers: { 'mcp-session-id': sample.id } };
    expect(await jsonAt(gateway, session, 'a_echo')).toMatchObject({ from: 'a' });
    expect(backend.calls()[0].headers['mcp-session-id']).toBe(value.id);
    expect(backend.calls('logging/setLevel')[0].params).toEqual({ level: 'error' });
    expect(JSON.stringify(gateway.events('mcp_tool_call'))).toContain('2025-06-18');
    const stream = await open(gateway.url, { method: 'GET', ...session });
    await expect.poll(() => backend.calls('resources/subscribe')[0]?.params).toEqual({ uri: 'a://note' });
    stream.destroy();
  });
});
