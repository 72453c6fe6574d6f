import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { healthOf, wrapped } from '../backend/helpers.js';
import { gate, httpSample, mockBackend, scripted, stdioSample } from '../support/backends.js';
import { connect, ERAS, textOf } from '../support/clients.js';
import { isRunning, startGateway } from '../support/gateway.js';
import { listen } from '../support/sdk-servers.js';

const SSE = { 'content-type': 'text/event-stream' };
const RESOURCES = { tools: {}, logging: {}, resources: { subscribe: true } };

test('a session that the backend has forgotten is renewed unnoticed, with its subscriptions and log level', async () => {
  const accepted = { 'resources/subscribe': () => ({}), 'logging/setLevel': () => ({}) };
  const backend = await mockBackend('web', accepted, { capabilities: RESOURCES });
  const client = await connect(await startGateway({ backends: [backend.entry] }));
  await client.client.setLoggingLevel('error');
  await client.subscribe('web://note');
  const restored = () =>
    ['resources/subscribe', 'logging/setLevel'].map((method) => backend.calls(method).map((m) => m.params));
  const forget = () => {
    backend.sessions.clear();
    backend.received.length = 0;
  };

  forget();
  expect(await client.json('web_echo', { n: 1 })).toMatchObject({ params: { arguments: { n: 1 } } });
  expect(backend.calls()).toHaveLength(1);
  expect(restored()).toEqual([[{ uri: 'web://note' }], [{ level: 'error' }]]);

  // This time no call comes to find it out.
  forget();
  for (const stream of backend.streams) stream.destroy();
  await expect.poll(restored).toEqual([[{ uri: 'web://note' }], [{ level: 'error' }]]);
  expect(client.heard('tools/list_changed')).toEqual([]);
});

test('an HTTP+SSE backend that rejects the old session in its own words gets a new one', async () => {
  const backend = await httpSample('old', 'sse');
  const client = await connect(await startGateway({ backends: [backend.entry] }));
  expect([await client.json('old_count'), await client.json('old_count')]).toEqual([1, 2]);
  backend.sessions.clear();
  expect(await client.json('old_count')).toBe(1);
});

test('backends of every kind that go and come back are list changes, and subscriptions carry on', async () => {
  const kinds = ['legacy', 'modern', 'sse'];
  const servers = await Promise.all(kinds.map((kind) => httpSample(kind, kind)));
  const gateway = await startGateway({
    backends: [...servers.map(({ entry }) => entry), (await mockBackend('fine')).entry],
    operational: { failureHandling: { healthCheckInterval: '300ms', unhealthyThreshold: 2 } },
  });
  const clients = await Promise.all(ERAS.map((era) => connect(gateway, { era })));
  const before = await clients[0].toolNames();
  for (const client of clients) {
    await client.watchLists();
    for (const kind of kinds) await client.subscribe(`${kind}://note`);
  }
  const changes = () => clients.map(({ heard }) => heard('tools/list_changed').length);

  await Promise.all(servers.map(({ close }) => close()));
  for (const { toolNames, call } of clients) {
    await expect.poll(toolNames).toEqual(['fine_echo']);
    await expect(call('legacy_echo')).rejects.toThrow('Backend "legacy" is unavailable');
  }
  await expect.poll(changes).not.toContain(0);
  const whileDown = changes();

  await Promise.all(kinds.map((kind, index) => httpSample(kind, kind, servers[index].port)));
  for (const [index, { toolNames, call, heard }] of clients.entries()) {
    await expect.poll(toolNames).toEqual(before);
    await expect.poll(() => changes()[index]).toBeGreaterThan(whileDown[index]);
    for (const kind of kinds) {
      const uri = `${kind}://note`;
      const updates = () => call(`${kind}_touch`, { uri }).then(() => heard('resources/updated'));
      await expect.poll(updates).toContainEqual(expect.objectContaining({ uri }));
    }
  }
});

test('a backend that comes back in the other era is served in that era', async () => {
  let server = await httpSample('web', 'legacy');
  const gateway = await startGateway({ backends: [server.entry] });
  const client = await connect(gateway);
  for (const [kind, revision] of [
    ['modern', '2026-07-28'],
    ['legacy', '2025-11-25'],
  ]) {
    await client.call('web_echo');
    await server.close();
    server = await httpSample('web', kind, server.port);
    await expect.poll(() => healthOf(gateway, 'web')).toMatchObject({ MCPRevision: revision });
    await expect.poll(() => client.json('web_echo')).toEqual({ from: 'web' });
  }
});

test('a crashed child fails its calls, and is restarted unasked with its subscriptions', async () => {
  const gateway = await startGateway(
    { backends: ERAS.map((era) => stdioSample(era, era)) },
    { args: ['--debug'] },
  );
  const client = await connect(gateway);
  for (const era of ERAS) await client.subscribe(`${era}://note`);
  for (const era of ERAS) await expect(client.call(`${era}_exit`)).rejects.toThrow('exited with code 3');

  await expect.poll(() => gateway.logs('backend process started')).toHaveLength(4);
  for (const era of ERAS) {
    const uri = `${era}://note`;
    const updates = () => client.call(`${era}_touch`, { uri }).then(() => client.heard('resources/updated'));
    await expect.poll(updates).toContainEqual({ uri });
  }
  expect(gateway.logs('backend process started')).toHaveLength(4);
});

test('when a wrapper dies, what it started is ended too', async () => {
  const gateway = await startGateway({ backends: [wrapped('tree')] }, { args: ['--debug'] });
  const client = await connect(gateway);
  const { pid } = await client.json('tree_about');
  process.kill(gateway.logs('backend process started')[0].pid, 'SIGKILL');

  await expect.poll(() => isRunning(pid)).toBe(false);
  expect((await client.json('tree_about')).pid).not.toBe(pid);
});

test.each([
  ['when nobody calls it', 0],
  ['although calls keep coming', 3],
])('a hung child is replaced %s', async (_when, callers) => {
  const gateway = await startGateway({
    backends: [scripted('stuck')],
    operational: {
      timeouts: { default: '1s' },
      failureHandling: { healthCheckInterval: '100ms', healthCheckTimeout: '500ms', unhealthyThreshold: 2 },
    },
  });
  const client = await connect(gateway);
  const { pid } = await client.json('stuck_about');
  const frozen = expect(client.call('stuck_freeze')).rejects.toThrow('did not answer within');
  const traffic = callers && setInterval(() => client.call('stuck_echo').catch(() => {}), 1000 / callers);
  onTestFinished(() => clearInterval(traffic));

  await frozen;
  await expect.poll(() => isRunning(pid)).toBe(false);
  await expect.poll(async () => isRunning((await client.json('stuck_about')).pid)).toBe(true);
});

test.each(ERAS)('closing a hung %s connection ends its requests at the backend', async (era) => {
  const hang = (_params, { response }) => once(response, 'close');
  let isCallOpen = true;
  const hangCall = async (...request) => {
    await hang(...request);
    isCallOpen = false;
  };
  let isHung = false;
  const check = era === 'modern' ? 'server/discover' : 'ping';
  const answer = { supportedVersions: ['2026-07-28'], capabilities: { tools: {} } };
  const backend = await mockBackend(
    'hung',
    { [check]: (...request) => (isHung ? hang(...request) : answer), 'tools/call': hangCall },
    { modern: era === 'modern' },
  );
  const gateway = await startGateway({
    backends: [{ ...backend.entry, sessions: 'shared' }],
    operational: {
      timeouts: { default: '1h' },
      failureHandling: { healthCheckInterval: '50ms', healthCheckTimeout: '1s', unhealthyThreshold: 3 },
    },
  });
  const client = await connect(gateway);
  await client.toolNames();
  isHung = true;
  // A call that began before the first missed check could be what keeps the backend busy, and would be waited for.
  await expect.poll(async () => (await healthOf(gateway, 'hung')).ConsecutiveFailures).toBeGreaterThan(0);
  const call = client.call('hung_echo');
  await expect.poll(() => backend.calls()).toHaveLength(1);

  await expect(call).rejects.toThrow('the connection was closed');
  await expect.poll(() => isCallOpen).toBe(false);
});

test('a backend too busy with a call to answer checks is left to finish it', async () => {
  const busy = gate();
  let isBusy = false;
  const backend = await mockBackend('busy', {
    ping: () => (isBusy ? busy.opened.then(() => ({})) : {}),
    'tools/call': () => {
      isBusy = true;
      return busy.opened.then(() => ({ content: [{ type: 'text', text: 'done' }] }));
    },
  });
  const gateway = await startGateway({
    backends: [{ ...backend.entry, sessions: 'shared' }],
    operational: { failureHandling: { healthCheckInterval: '50ms', healthCheckTimeout: '300ms' } },
  });
  const call = (await connect(gateway)).call('busy_echo');

  await expect.poll(async () => (await healthOf(gateway, 'busy')).ConsecutiveFailures).toBeGreaterThan(3);
  expect(await healthOf(gateway, 'busy')).toMatchObject({
    Status: 'unhealthy',
    LastErrorCategory: 'timeout',
  });
  busy.open();
  expect(textOf(await call)).toBe('done');
  await expect.poll(gateway.health).toEqual({ busy: 'healthy' });
});

test('a call that may have run is never sent twice', async () => {
  const endings = {
    reset: (response) => response.destroy(),
    'empty stream': (response) => response.writeHead(200, SSE).end(),
    'broken stream': (response) => response.writeHead(200, SSE).write(':\n\n', () => response.destroy()),
    500: (response) => response.writeHead(500).end('session crashed'),
    503: (response) => response.writeHead(503, { 'retry-after': 0 }).end(),
  };
  const methods = {
    'tools/call': ({ arguments: { ending } }, { response }) =>
      new Promise((closed) => endings[ending](response.on('close', closed))),
  };
  const backends = await Promise.all(
    ERAS.map((era) => mockBackend(era, methods, { modern: era === 'modern' })),
  );
  const client = await connect(await startGateway({ backends: backends.map(({ entry }) => entry) }));

  for (const { entry, calls } of backends) {
    for (const ending of Object.keys(endings))
      await expect(client.call(`${entry.name}_echo`, { ending })).rejects.toThrow('is unavailable');
    expect(calls().map(({ params }) => params.arguments.ending)).toEqual(Object.keys(endings));
  }
});

test('a reply that ends early or breaks is resumed from its last event, as often as it takes', async () => {
  const resumedFrom = [];
  let answer = '';
  const breakAfter = (response, id) =>
    response.writeHead(200, SSE).write(`id: ${id}\nretry: 10\ndata:\n\n`, () => response.socket.end());
  const backend = await mockBackend('web', {
    'tools/call': (_params, { id, response }) => {
      answer = JSON.stringify({ jsonrpc: '2.0', id, result: { content: [{ type: 'text', text: 'whole' }] } });
      return new Promise((closed) => breakAfter(response.on('close', closed), 'a'));
    },
    GET: ({ headers: { 'last-event-id': last } }, response) => {
      if (!last) return response.writeHead(405).end();
      resumedFrom.push(last);
      if (last === 'a') return response.writeHead(200, SSE).end('id: b\ndata:\n\n');
      if (last === 'b') return breakAfter(response, 'c');
      response.writeHead(200, SSE).end(`id: d\ndata: ${answer}\n\n`);
    },
  });
  const client = await connect(await startGateway({ backends: [backend.entry] }));

  expect(textOf(await client.call('web_echo'))).toBe('whole');
  expect([resumedFrom, backend.calls().length]).toEqual([['a', 'b', 'c'], 1]);
});

test('a backend that stays down is tried again long before the next health check, but not without pause', async () => {
  const attempts = [];
  const down = await listen((_request, response) => {
    attempts.push(performance.now());
    response.writeHead(503).end();
  });
  onTestFinished(down.close);
  await startGateway({
    backends: [{ name: 'down', url: down.url }],
    operational: { failureHandling: { healthCheckInterval: '1h' } },
  });
  await expect.poll(() => attempts.length).toBeGreaterThanOrEqual(4);
  expect(attempts[3] - attempts[0]).toBeGreaterThan(300);
});
