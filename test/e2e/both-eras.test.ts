import { expect, test } from 'vitest';
import { httpSample, mockBackend, stdioSample, tool, unsteadyBackend } from '../support/backends.js';
import { connect, ERAS, textOf } from '../support/clients.js';
import { startGateway } from '../support/gateway.js';
import { postModern, rawSession, request } from '../support/raw.js';
import { text } from '../support/sdk-servers.js';

const ANSWER = { action: 'accept', content: { name: 'Ada' } };
const answers = { elicitation: () => ANSWER };
const telling = () => ({
  tools: { era: { run: (_args, context) => text('responses' in context ? 'modern' : 'legacy') } },
});
const eraSeenBy = async (client) => textOf(await client.call('web_era'));
const clientsOf = (gateway) => Promise.all(ERAS.map((era) => connect(gateway, { era, answers })));

test.each([
  [{}, ['legacy', 'modern']],
  [{ preferSessions: true }, ['legacy', 'legacy']],
])('a URL with both eras and the settings %j is spoken to as %j', async (settings, expected) => {
  const backend = await unsteadyBackend('web', telling);
  const clients = await clientsOf(await startGateway({ backends: [{ ...backend.entry, ...settings }] }));
  expect(await Promise.all(clients.map(eraSeenBy))).toEqual(expected);
});

test("a client is listed the definitions of its own era, although the other era's are saved", async () => {
  const web = await mockBackend('web', {
    'server/discover': () => ({ supportedVersions: ['2026-07-28'], capabilities: { tools: {} } }),
    'tools/list': (_params, { headers }) => ({ tools: [tool(headers['mcp-protocol-version'])] }),
  });
  const gateway = await startGateway({ backends: [web.entry] });
  const capabilities = { elicitation: {} };
  const inSession = await (await rawSession(gateway.url, undefined, capabilities)).send(
    request('tools/list'),
  );
  const without = await postModern(gateway.url, 'tools/list', {}, { capabilities });
  expect([inSession, without].map(({ body }) => body.result.tools[0].name)).toEqual([
    'web_2025-11-25',
    'web_2026-07-28',
  ]);
});

test('a process with both eras gets a session, in which clients of both eras can be asked', async () => {
  const gateway = await startGateway({ backends: [stdioSample('child', 'both')] });
  for (const { json } of await clientsOf(gateway)) expect(await json('child_elicit')).toEqual(ANSWER);
  expect((await gateway.get('/status')).backends[0].mcp_revision).toBe('2025-11-25');
});

test('a server that keeps no sessions for older clients can still ask them and tell them of updates', async () => {
  const backend = await httpSample('web', 'sessionless');
  const client = await connect(await startGateway({ backends: [backend.entry] }), { answers });

  expect(await client.json('web_elicit')).toEqual(ANSWER);
  await client.subscribe('web://note');
  await client.call('web_touch', { uri: 'web://note' });
  await expect.poll(() => client.heard('resources/updated')).toEqual([{ uri: 'web://note' }]);
});

test.each([
  ['initialize', 400],
  ['server/discover', 500],
])('one refusal of %s with HTTP %i does not cost callers their era for long', async (method, status) => {
  const backend = await unsteadyBackend('web', telling);
  backend.failNext(method, status);
  const gateway = await startGateway({
    backends: [backend.entry],
    operational: { failureHandling: { healthCheckInterval: '100ms' } },
  });
  const clients = await clientsOf(gateway);
  await expect.poll(() => Promise.all(clients.map(eraSeenBy))).toEqual(['legacy', 'modern']);
});

test('an open session is kept while the backend refuses new ones', async () => {
  const backend = await unsteadyBackend('web', telling);
  const gateway = await startGateway({ backends: [backend.entry] });
  const first = await connect(gateway);
  await first.toolNames();
  await eraSeenBy(first);
  backend.failNext('initialize', 400);

  expect([await eraSeenBy(await connect(gateway)), await eraSeenBy(first)]).toEqual(['modern', 'legacy']);
});

test.each([400, 500, 502])(
  'a 2026-07-28 server that answers initialize with %i serves clients with sessions',
  async (status) => {
    const initialize = (_params, { response }) => response.writeHead(status).end();
    const backend = await mockBackend('web', { initialize }, { modern: true });
    const client = await connect(await startGateway({ backends: [backend.entry] }));
    expect(await client.json('web_echo')).toMatchObject({ from: 'web' });
  },
);

test('subscriptions carry on when a backend comes back in the other era', async () => {
  const touching = () => ({
    tools: { touch: { run: async (_args, { updated }) => text({ sent: await updated('web://note') }) } },
    resources: { 'web://note': { run: () => ({ text: '' }) } },
  });
  const backend = await unsteadyBackend('web', touching, 'legacy');
  const client = await connect(await startGateway({ backends: [backend.entry] }));
  await client.subscribe('web://note');

  for (const kind of ['modern', 'legacy']) {
    backend.restartAs(kind);
    const before = client.heard('resources/updated').length;
    const updates = () => client.call('web_touch').then(() => client.heard('resources/updated').length);
    await expect.poll(updates).toBeGreaterThan(before);
  }
});

test.each(ERAS)(
  "a %s server's ping and question are answered, whatever their ids and fields",
  async (era) => {
    const params = { message: 'Who?', requestedSchema: { type: 'object', properties: {} } };
    const replies = () =>
      backend.received.filter(({ method }) => !method).map(({ id, result }) => ({ id, result }));
    const call = async (_params, { send }) => {
      send({ id: 0.5, method: 'ping', params: null, unknown: true });
      send({ id: '', method: 'elicitation/create', params, unknown: true });
      await expect.poll(replies).toHaveLength(2);
      return { content: [] };
    };
    const backend = await mockBackend('web', { 'tools/call': call }, { modern: era === 'modern' });
    const session = await connect(await startGateway({ backends: [backend.entry] }), { answers });

    await session.call('web_echo');
    expect(replies()).toEqual(
      expect.arrayContaining([
        { id: 0.5, result: {} },
        { id: '', result: ANSWER },
      ]),
    );
  },
);
