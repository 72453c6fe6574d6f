import { describe, expect, test } from 'vitest';
import { httpSample } from '../support/backends.js';
import { startGateway } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { http, open, post, postModern, rawSession, request } from '../support/raw.js';
import { startRedis } from '../support/redis.js';
import { callAt, countUnderLoad, jsonAt, startReplicas, untilConnected } from '../support/replicas.js';

const configOf = (backend) => ({
  backends: [backend.entry],
  telemetry: { enablePrometheusMetricsPath: true },
  rateLimiting: { tools: [{ name: 'a_echo', shared: { maxTokens: 2, refillPeriod: '100h' } }] },
});

async function metric({ url }, name) {
  const text = await (await fetch(new URL('/metrics', url))).text();
  return Number(new RegExp(`^${name}(?:{.*})? (\\S+)`, 'm').exec(text)?.[1]);
}

async function echoesAllowed(replica, session, tries) {
  let allowed = 0;
  for (let sent = 0; sent < tries; sent++)
    if ((await jsonAt(replica, session, 'a_echo')).from === 'a') allowed++;
  return allowed;
}

async function sseSession({ url }) {
  const stream = await open(new URL('/sse', url), { method: 'GET' });
  const first = await new Promise((resolve) => stream.on('error', () => {}).once('data', resolve));
  const path = /\/messages\S+/.exec(String(first))[0];
  return { pingAt: (replica) => post(new URL(path, replica.url), request('ping')) };
}

const elicitAt = async ({ url }, retry = {}) =>
  (await postModern(url, 'tools/call', { name: 'a_elicit', ...retry }, { capabilities: { elicitation: {} } }))
    .body;

describe.skipIf(lacks('redis-server'))('while Redis is unreachable', () => {
  test('known sessions carry on under load, and an empty Redis gets them back', async () => {
    const backend = await httpSample('a');
    const group = await startReplicas(configOf(backend), { count: 2 });
    const { redis, replicas } = group;
    const [first, second] = replicas;
    const [unseen, ended, split, ...busy] = await Promise.all(
      Array.from({ length: 6 }, () => rawSession(first.url)),
    );
    const sse = await sseSession(first);
    expect((await sse.pingAt(second)).status).toBe(202);
    expect(await jsonAt(first, unseen, 'a_count')).toBe(1);
    expect(await jsonAt(second, ended, 'a_count')).toBe(1);
    for (const session of [split, ...busy]) await post(second.url, request('ping'), session.headers);
    const load = countUnderLoad(group.url, busy);
    await load.more(5);
    expect(await echoesAllowed(first, unseen, 3)).toBe(2);
    expect(await metric(first, 'vmcp_redis_up')).toBe(1);
    const { requestState, inputRequests } = (await elicitAt(first)).result;

    await redis.stop();
    await untilConnected(replicas, false);
    await load.more(5);
    expect(first.logs('Redis is unreachable')[0]).toMatchObject({ level: 'warn' });
    expect(await metric(first, 'vmcp_redis_up')).toBe(0);
    expect(await first.get('/readyz')).toMatchObject({ status: 'ready' });
    expect(await echoesAllowed(first, unseen, 3)).toBe(2);
    expect(await metric(first, 'toolhive_rate_limit_fail_open_total')).toBe(3);
    expect((await callAt(second, unseen, 'a_count')).status).toBe(503);
    // Its reply could not reach the stream.
    expect((await sse.pingAt(second)).status).toBe(503);
    expect((await http(second.url, { method: 'DELETE', headers: ended.headers })).status).toBe(200);
    const begun = await rawSession(second.url);
    expect(await jsonAt(second, begun, 'a_count')).toBe(1);

    // Cut off from each other, both begin a session at the backend, and both are busy when Redis returns.
    const hanging = replicas.map((replica) => callAt(replica, split, 'a_hang'));
    for (const replica of replicas)
      await expect.poll(() => jsonAt(replica, split, 'a_about')).toMatchObject({ hanging: 1 });

    const late = await startGateway(
      { ...configOf(backend), sessionStorage: redis.sessionStorage },
      { spawn: true },
    );
    expect(await late.get('/readyz')).toMatchObject({ reason: 'session_storage_pending' });
    expect((await callAt(late, unseen, 'a_count')).status).toBe(503);

    // The only replica that knows the session is the last to be back.
    first.child.kill('SIGSTOP');
    const asked = [];
    try {
      await redis.start();
      await untilConnected([second, late]);
      const commands = await redis.monitor();
      asked.push(jsonAt(late, unseen, 'a_count'));
      await expect.poll(() => commands.filter((command) => command.startsWith('hgetall'))).not.toEqual([]);
    } finally {
      first.child.kill('SIGCONT');
    }
    expect(await asked[0]).toBe(2);
    expect(await jsonAt(second, unseen, 'a_count')).toBe(3);
    expect(await jsonAt(first, begun, 'a_count')).toBe(2);
    expect(await late.get('/readyz')).toMatchObject({ status: 'ready' });
    expect(await metric(first, 'vmcp_redis_up')).toBe(1);
    expect((await sse.pingAt(second)).status).toBe(202);
    for (const replica of [first, second, late])
      await expect.poll(async () => (await callAt(replica, ended, 'a_count')).status).toBe(404);

    const inputResponses = { [Object.keys(inputRequests)[0]]: { action: 'decline' } };
    expect(await elicitAt(late, { requestState, inputResponses })).toMatchObject({
      result: { content: [{ text: '{"action":"decline"}' }] },
    });

    const cancel = { jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId: 1 } };
    for (const { url } of replicas) await post(url, cancel, split.headers);
    await Promise.all(hanging);
    await expect
      .poll(async () => {
        const counts = [];
        for (const replica of [first, first, second]) counts.push(await jsonAt(replica, split, 'a_count'));
        return counts[2] - counts[0];
      })
      .toBe(2);

    await load.more(5);
    await load.stop();
    for (const calls of load.calls)
      expect(calls.map(({ count }) => count)).toEqual(calls.map((_, at) => at + 1));

    // Frozen, it keeps its connections open. Only the first call asks it, and so waits for it.
    expect(await echoesAllowed(second, begun, 3)).toBe(2);
    redis.signal('SIGSTOP');
    expect(await echoesAllowed(second, begun, 1)).toBe(1);
    expect((await second.get('/status')).session_storage.connected).toBe(false);
    const errors = await metric(second, 'vmcp_redis_errors_total');
    expect(await echoesAllowed(second, begun, 5)).toBe(1);
    expect(await metric(second, 'vmcp_redis_errors_total')).toBe(errors);
    redis.signal('SIGCONT');
    await untilConnected([second]);
  });

  test('what a full Redis refused is written once it has room', async () => {
    const redis = await startRedis(['--maxmemory', '1']);
    const gateway = await startGateway({ backends: [], sessionStorage: redis.sessionStorage });
    const [, ended] = await Promise.all([rawSession(gateway.url), rawSession(gateway.url)]);
    expect((await http(gateway.url, { method: 'DELETE', headers: ended.headers })).status).toBe(200);
    await expect.poll(() => gateway.logs('a Redis command failed')[0]?.error).toMatch(/OOM/);

    await redis.command('CONFIG', 'SET', 'maxmemory', '0');
    await expect.poll(() => redis.command('KEYS', '*')).toHaveLength(2);
  });
});
