import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { httpSample, mockBackend } from '../support/backends.js';
import { connect } from '../support/clients.js';
import { lacks } from '../support/programs.js';
import { http, open, rawSession, request } from '../support/raw.js';
import { callAt, jsonAt, startReplicas } from '../support/replicas.js';

const ANSWER = { action: 'accept', content: { name: 'Ann' } };
const SAMPLED = { role: 'assistant', model: 'm', content: { type: 'text', text: 'Hello' } };
const ROOTS = { roots: [{ uri: 'file:///work' }] };
const answers = { elicitation: () => ANSWER, sampling: () => SAMPLED, roots: () => ROOTS };
const HASTY_TIMEOUT_MS = 1000;

const linking = () =>
  mockBackend(
    'links',
    {
      'tools/call': ({ arguments: { pad = 1 } }) => ({
        content: [{ type: 'resource_link', name: 'r'.repeat(pad), uri: 'made://report' }],
      }),
      'resources/list': () => ({ resources: [] }),
      'resources/read': ({ uri }) => ({ contents: [{ uri, text: 'the report' }] }),
    },
    { capabilities: { tools: {}, resources: {} } },
  );

/** A client whose stream is at the first replica, and whose other requests take turns among the rest. */
async function awayFromHome(group, options = {}) {
  const streams = group.replicas[0].events('sse_connection').length;
  let turn = 0;
  group.pick = ({ method }) => (method === 'GET' ? 0 : 1 + (turn++ % 2));
  const client = await connect(group, { answers, ...options });
  await expect.poll(() => group.replicas[0].events('sse_connection')).toHaveLength(streams + 1);
  return client;
}

async function questionsFindTheirCall(group) {
  const clients = [
    await awayFromHome(group),
    await awayFromHome(group, { transport: 'sse' }),
    await connect(group, { era: 'modern', answers }),
  ];
  for (const client of clients) {
    expect(await client.json('a_elicit')).toEqual(ANSWER);
    expect(await client.json('a_sample')).toEqual(SAMPLED);
    expect(await client.json('a_roots')).toEqual(ROOTS);
    expect(await client.json('modern_elicit')).toEqual(ANSWER);
    await client.client.close();
  }
}

async function oversizedReplyBecomesAnError(group) {
  const client = await awayFromHome(group, { transport: 'sse' });
  await expect(client.call('links_echo', { pad: 2 ** 24 })).rejects.toThrow(
    'too large to pass between replicas',
  );
  await client.client.close();
}

async function settingsReachTheBackend(client) {
  const about = () => client.json('a_about');
  await client.send('logging/setLevel', { level: 'error' });
  for (let turn = 0; turn < 2; turn++) await client.call('a_log');
  expect(client.heard('message').map(({ level }) => level)).toEqual(['error', 'error']);

  await client.client.sendRootsListChanged();
  await expect.poll(about).toMatchObject({ rootsChanges: 1 });

  const unsubscribe = await client.subscribe('a://note');
  await client.call('a_touch', { uri: 'a://note' });
  await expect.poll(() => client.heard('resources/updated')).toHaveLength(1);
  await unsubscribe();
  expect(await about()).toMatchObject({ subscribed: [], rootsChanges: 1 });

  await client.call('a_add_tool', { name: 'fresh' });
  await expect.poll(() => client.heard('tools/list_changed')).toHaveLength(1);
  for (let turn = 0; turn < 2; turn++) expect(await client.toolNames()).toContain('a_fresh');
}

async function cancellationFindsItsCall(client) {
  const abort = new AbortController();
  const onprogress = () => abort.abort();
  await expect(client.call('a_hang', {}, { signal: abort.signal, onprogress })).rejects.toThrow();
  await expect.poll(() => client.json('a_about')).toMatchObject({ cancelled: 1 });
}

/** The backend asks on its stream, which the home has, during a call at another replica. */
async function questionStopsTheClock(group) {
  const elicitation = () => sleep(HASTY_TIMEOUT_MS * 1.2, ANSWER);
  const client = await awayFromHome(group, { answers: { elicitation } });
  // So that connecting does not count against the short timeout.
  for (let turn = 0; turn < 2; turn++)
    await expect.poll(() => client.json('hasty_echo')).toEqual({ from: 'hasty' });
  const first = client.json('hasty_ask_outside');
  await expect.poll(() => client.heard('message')).toHaveLength(1);
  const second = client.json('hasty_ask_outside');
  expect(await Promise.all([first, second])).toEqual([ANSWER, ANSWER]);
  await client.client.close();
}

async function oneBackendSessionFromFirstCallToDelete({ replicas }, backend) {
  const session = await rawSession(replicas[0].url);
  const known = new Set(backend.sessions.keys());
  const own = () => [...backend.sessions.keys()].filter((id) => !known.has(id));
  const countAtOnce = async () =>
    (await Promise.all(replicas.map((replica) => jsonAt(replica, session, 'a_count')))).sort();
  expect(await countAtOnce()).toEqual([1, 2, 3]);
  await expect.poll(own).toHaveLength(1);

  // What a restart is to a client of the backend.
  await backend.sessions.get(own()[0]).close();
  backend.sessions.delete(own()[0]);
  expect(await countAtOnce()).toEqual([1, 2, 3]);
  await expect.poll(own).toHaveLength(1);

  expect((await http(replicas[1].url, { method: 'DELETE', headers: session.headers })).status).toBe(200);
  await expect.poll(own).toEqual([]);
  for (const replica of replicas) expect((await callAt(replica, session, 'a_count')).status).toBe(404);
}

async function subscriptionFollowsTheStream({ replicas }) {
  const session = await rawSession(replicas[0].url);
  await session.send(request('resources/subscribe', { uri: 'a://note' }));
  const streams = [];
  for (const { url } of replicas.slice(0, 2)) {
    const stream = await open(url, { method: 'GET', headers: session.headers });
    let heard = '';
    streams.push(stream.setEncoding('utf8'));
    stream.on('data', (chunk) => {
      heard += chunk;
    });
    await expect
      .poll(() => callAt(replicas[2], session, 'a_touch', { uri: 'a://note' }).then(() => heard))
      .toContain('resources/updated');
  }
  await expect.poll(() => streams.map(({ complete }) => complete)).toEqual([true, false]);
  streams[1].destroy();
}

async function sessionOutlivesItsHome(group, client) {
  await client.subscribe('a://note');
  expect(await client.json('a_count')).toBe(1);
  const [updates, handshakes] = [client.heard('resources/updated'), group.events('mcp_initialize')];
  group.pick = undefined;
  await group.replicas[0].stop('SIGKILL');
  for (const count of [2, 3, 4]) expect(await client.json('a_count')).toBe(count);
  await expect
    .poll(async () => {
      await client.call('a_touch', { uri: 'a://note' });
      return client.heard('resources/updated').length;
    })
    .toBeGreaterThan(updates.length);
  expect(await client.json('a_ask_outside')).toEqual(ANSWER);
  expect(client.heard('tools/list_changed')).toHaveLength(1);
  expect(group.events('mcp_initialize')).toEqual(handshakes);
}

describe.skipIf(lacks('redis-server'))('replicas without affinity', () => {
  test('serve a session as one gateway would, also after its home is killed', async () => {
    const backends = await Promise.all([
      httpSample('a'),
      httpSample('hasty'),
      httpSample('modern', 'modern'),
      linking(),
    ]);
    const group = await startReplicas({
      backends: backends.map(({ entry }) => entry),
      operational: { timeouts: { perWorkload: { hasty: `${HASTY_TIMEOUT_MS}ms` } } },
    });
    await oneBackendSessionFromFirstCallToDelete(group, backends[0]);
    await questionsFindTheirCall(group);
    await oversizedReplyBecomesAnError(group);
    await questionStopsTheClock(group);
    await subscriptionFollowsTheStream(group);

    const client = await awayFromHome(group);
    await settingsReachTheBackend(client);
    await cancellationFindsItsCall(client);
    await client.call('links_echo');
    expect(await client.send('resources/read', { uri: 'made://report' })).toMatchObject({
      contents: [{ text: 'the report' }],
    });
    await sessionOutlivesItsHome(group, client);
  });

  test('end a session when it is idle at all of them, and not before', async () => {
    const [a, b] = await Promise.all([httpSample('a'), httpSample('b')]);
    const { replicas, redis } = await startReplicas(
      { backends: [a.entry, b.entry], telemetry: { enablePrometheusMetricsPath: true } },
      { count: 2, args: ['--session-ttl', '1s'] },
    );
    const [home, other] = replicas;
    const watchers = [a.sessions.size, b.sessions.size];
    const session = await rawSession(home.url);
    expect(await jsonAt(home, session, 'b_count')).toBe(1);

    let count = 0;
    await expect
      .poll(
        async () => {
          const metrics = await fetch(new URL('/metrics', home.url));
          // The last use comes before the home lets go, so that no request makes the other one the home.
          if (/^vmcp_sessions\S* 0/m.test(await metrics.text())) return true;
          count = await jsonAt(other, session, 'a_count');
          return false;
        },
        { interval: 250 },
      )
      .toBe(true);
    expect(count).toBeGreaterThan(1);
    expect([a.sessions.size, b.sessions.size]).toEqual(watchers.map((size) => size + 1));

    await expect.poll(() => [a.sessions.size, b.sessions.size]).toEqual(watchers);
    for (const replica of replicas) expect((await callAt(replica, session, 'a_count')).status).toBe(404);
    await expect.poll(() => redis.command('KEYS', '*')).toEqual([]);
  });
});
