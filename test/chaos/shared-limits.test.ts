// The quick forms of the checks in memory.js and fairness.js, with small limits in place of a small heap.
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { listen, mirroring } from '../limits/requests.js';
import { gate, mockBackend } from '../support/backends.js';
import { extraOf, startGateway } from '../support/gateway.js';
import { bearer, startIssuer } from '../support/issuer.js';
import { lacks } from '../support/programs.js';
import { initialize, open, post, postModern, rawSession, request } from '../support/raw.js';
import { startReplicas } from '../support/replicas.js';

const QUESTION = { message: 'Go on?', requestedSchema: { type: 'object', properties: {} } };
const OVER_BUDGET = /limits\.maxRequestBytesInFlight/;
/** With this heap, what outlives a reply may take 11 MiB. */
const SMALL_HEAP = { env: { NODE_OPTIONS: '--max-old-space-size=128' } };
const pad = (length) => ({ pad: 'x'.repeat(length) });

/** A call asks a question if its arguments say `asks`, and lasts until `finish()` if they say that or `holds`. */
async function startBackend() {
  const { opened, open: finish } = gate();
  let questions = 0;
  const methods = {
    async 'tools/call'({ arguments: { asks, holds } }, { send }) {
      const id = `question ${questions++}`;
      const refusal = () => backend.received.find((message) => message.id === id && message.error);
      if (asks) send({ id, method: 'elicitation/create', params: QUESTION });
      let isFinished = !asks && !holds;
      void opened.then(() => (isFinished = true));
      await expect.poll(() => isFinished || refusal(), { interval: 5 }).toBeTruthy();
      return { content: [{ type: 'text', text: refusal()?.error.message ?? 'done' }] };
    },
    'resources/list': () => ({ resources: [] }),
    'resources/subscribe': () => ({}),
    'resources/unsubscribe': () => ({}),
  };
  const backend = await mockBackend('b', methods, {
    capabilities: { tools: {}, resources: { subscribe: true } },
  });
  return { ...backend, finish };
}

async function start(limits, options?) {
  const [backend, { incomingAuth, tokenFor }] = await Promise.all([startBackend(), startIssuer()]);
  const gateway = await startGateway({ backends: [backend.entry], incomingAuth, limits }, options);
  const user = async (name) => {
    const headers = bearer(await tokenFor(name));
    return {
      headers,
      session: () => rawSession(gateway.url, undefined, undefined, { headers }),
      call: (args, more = {}) =>
        postModern(
          gateway.url,
          'tools/call',
          { name: 'b_echo', arguments: args, ...more },
          { capabilities: { elicitation: {} }, headers },
        ),
      async listen(more?) {
        const sent = {
          headers: { ...headers, ...mirroring('subscriptions/listen') },
          body: JSON.stringify(listen(1, more)),
        };
        const reply = await open(gateway.url, sent);
        onTestFinished(() => reply.destroy());
        return { reply, text: String(await once(reply, 'data')) };
      },
    };
  };
  return { backend, gateway, ada: await user('ada'), bob: await user('bob') };
}

const subscribe = (session, uri) => session.send(request('resources/subscribe', { uri: `vmcp://b/${uri}` }));

async function subscribeUntilRefused(...sessions) {
  for (let n = 0; n < 1000; n++) {
    const { text } = await subscribe(sessions[n % sessions.length], `€${'x'.repeat(8000)}${n}`);
    if (text.includes('"error"')) return text;
  }
  return 'never refused';
}

test('a user who holds every session, listen stream and parked call does not keep another out', async () => {
  const { gateway, ada, bob } = await start({ maxSessions: 2, maxParkedCalls: 2 });
  const attempts = {
    maxSessions: ({ headers }) => post(gateway.url, initialize(), headers),
    'listen streams': (user) => user.listen(),
    maxParkedCalls: (user) => user.call({ asks: true }),
  };
  for (const [limit, attempt] of Object.entries(attempts)) {
    const results = [];
    for (const user of [ada, ada, ada, bob, ada]) {
      const { text } = await attempt(user);
      results.push(/"protocolVersion"|acknowledged|input_required/.test(text) || text);
    }
    const refusal = expect.stringContaining(limit);
    expect(results).toEqual([true, true, refusal, true, refusal]);
  }
});

test.each([
  ['maxConcurrentCalls', 1, {}],
  ['maxRequestBytesInFlight', 100_000, pad(90_000)],
])('a user whose calls fill %s does not keep another out', async (key, limit, args) => {
  const { backend, ada, bob } = await start({ [key]: limit });
  const held = ada.call({ ...args, holds: true });
  await expect.poll(() => backend.calls()).toHaveLength(1);
  expect((await ada.call(args)).body.error.message).toContain(key);
  expect((await bob.call(args)).text).toContain('done');
  backend.finish();
  await held;
  expect((await ada.call(args)).text).toContain('done');
});

test('large parked calls and listen streams stay charged until they end, and leave room for a retry', async () => {
  const { backend, ada } = await start({ maxRequestBytesInFlight: 100_000 });
  const args = { asks: true, ...pad(40_000) };
  const { requestState } = (await ada.call(args)).body.result;
  expect((await ada.call(args)).text).toMatch(OVER_BUDGET);
  expect((await ada.call(pad(70_000))).text).toMatch(OVER_BUDGET);
  expect((await ada.listen(pad(40_000))).text).toMatch(OVER_BUDGET);

  const retry = ada.call(args, { requestState, inputResponses: { 'question-1': { action: 'accept' } } });
  backend.finish();
  expect((await retry).text).toContain('done');
  const { reply, text } = await ada.listen(pad(40_000));
  expect(text).toContain('acknowledged');
  expect((await ada.call(pad(70_000))).text).toMatch(OVER_BUDGET);
  reply.destroy();
  await expect.poll(async () => (await ada.call(pad(90_000))).text).toContain('done');
});

test('subscriptions are charged until their session ends, and do not keep out calls or other users', async () => {
  const { gateway, ada, bob } = await start({ maxRequestBytes: '1MiB' }, SMALL_HEAP);
  const session = await ada.session();
  expect((await subscribe(session, 'x'.repeat(8193))).body.error.message).toMatch(/limit is 8192 characters/);
  expect(await subscribeUntilRefused(session)).toMatch(OVER_BUDGET);
  expect(extraOf(gateway.events().at(-1)).failure_reason).toBe('rate_limited');
  expect((await ada.call(pad(15_000))).text).toContain('done');
  expect((await subscribe(await bob.session(), 'x'.repeat(8000))).body.result).toEqual({});

  await open(gateway.url, { method: 'DELETE', headers: session.headers });
  expect((await subscribe(await ada.session(), `€${'x'.repeat(8000)}`)).body.result).toEqual({});
});

test.skipIf(lacks('redis-server'))(
  "a session's subscriptions are charged at a replica that is not its home",
  async () => {
    const config = { backends: [(await startBackend()).entry], limits: { maxRequestBytes: '1MiB' } };
    const group = await startReplicas(config, { count: 2, ...SMALL_HEAP });
    group.pick = () => 0;
    const sessions = await Promise.all(Array.from({ length: 30 }, () => rawSession(group.url)));
    group.pick = () => 1;
    expect(await subscribeUntilRefused(...sessions)).toMatch(OVER_BUDGET);
  },
);

test('the names that a client gives itself are not kept whole', async () => {
  const gateway = await startGateway({ backends: [(await startBackend()).entry] }, SMALL_HEAP);
  const long = initialize();
  long.params.clientInfo.name = 'n'.repeat(2 ** 22);
  for (let n = 0; n < 40; n++) expect((await post(gateway.url, long)).status).toBe(200);
  expect(gateway.events().at(-1).source.extra.client.name).toBe('n'.repeat(256));
});
