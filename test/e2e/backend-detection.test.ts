import { request as httpRequest } from 'node:http';
import { expect, test } from 'vitest';
import {
  deadAddress,
  gate,
  httpSample,
  mockBackend,
  scripted,
  stdioSample,
  tool,
} from '../support/backends.js';
import { connect, ERAS } from '../support/clients.js';
import { startGateway, tempFolder } from '../support/gateway.js';
import { postModern } from '../support/raw.js';
import { listen } from '../support/sdk-servers.js';

test.each(ERAS)('finds the transport and era of every kind of backend, for a %s client', async (era) => {
  const servers = await Promise.all([
    httpSample('c', 'legacy'),
    httpSample('d', 'modern'),
    httpSample('e', 'sse'),
  ]);
  const backends = [
    stdioSample('a', 'legacy'),
    stdioSample('b', 'modern'),
    ...servers.map(({ entry }) => entry),
  ];
  const gateway = await startGateway({ backends });
  const { json } = await connect(gateway, { era });

  for (const name of 'abcde') expect(await json(`${name}_echo`, { n: 1 })).toEqual({ from: name, n: 1 });
  expect(
    (await gateway.get('/status')).backends.map((b) => `${b.name} ${b.transport} ${b.mcp_revision}`),
  ).toEqual([
    'a stdio 2025-11-25',
    'b stdio 2026-07-28',
    'c streamable-http 2025-11-25',
    'd streamable-http 2026-07-28',
    'e sse 2025-11-25',
  ]);
});

test.each([
  ['ignore', false],
  ['die', false],
  ['ignore', true],
  ['die', true],
])(
  "serves a stdio server whose answer to the other era's handshake is to %s (2026-07-28: %s)",
  async (probe, modern) => {
    const { json } = await connect(await startGateway({ backends: [scripted('one', { probe, modern })] }));
    expect(await json('one_echo', { n: 1 })).toEqual({ n: 1 });
  },
);

test('a banner on stdout is logged and skipped', async () => {
  const gateway = await startGateway({ backends: [scripted('noisy', { banner: 'Welcome to v2!' })] });
  expect(await (await connect(gateway)).json('noisy_echo', { n: 1 })).toEqual({ n: 1 });
  expect(gateway.logs('backend output')).toMatchObject([{ backend: 'noisy', line: 'Welcome to v2!' }]);
});

test('dead backends delay nobody, and status names each cause', async () => {
  const { url } = await deadAddress();
  const locked = await listen((_request, response) => response.writeHead(401).end());
  const backends = [
    { name: 'refusing', url },
    { name: 'missing', command: 'no-such-command-anywhere' },
    { name: 'nowhere', command: 'node', cwd: `${tempFolder()}/gone` },
    { name: 'exiting', command: process.execPath, args: ['-e', 'process.exit(7)'] },
    { name: 'locked', url: locked.url },
    (await mockBackend('fine')).entry,
  ];
  // Were a list to wait for any of them, this test would time out.
  const gateway = await startGateway({ backends, operational: { coldStartWait: '1h' } }, { ready: false });
  expect(await (await connect(gateway)).toolNames()).toEqual(['fine_echo']);

  await expect.poll(gateway.health).toEqual({
    exiting: 'unhealthy',
    fine: 'healthy',
    locked: 'unauthenticated',
    missing: 'unhealthy',
    nowhere: 'unhealthy',
    refusing: 'unhealthy',
  });
  expect((await gateway.get('/status')).backends.map(({ error }) => error)).toEqual([
    expect.stringContaining('exited with code 7'),
    undefined,
    expect.stringContaining('HTTP 401'),
    expect.stringContaining('"no-such-command-anywhere" was not found'),
    expect.stringContaining('does not exist'),
    expect.stringContaining('ECONNREFUSED'),
  ]);
  await locked.close();
});

async function slowBackend() {
  const listing = gate();
  const backend = await mockBackend('slow', {
    'tools/list': () => listing.opened.then(() => ({ tools: [tool('late')] })),
  });
  return { ...backend, finishListing: listing.open };
}

test('the first list waits for a backend that is still starting, but a call to another does not', async () => {
  const slow = await slowBackend();
  const backends = [slow.entry, (await mockBackend('quick')).entry];
  const gateway = await startGateway({ backends, operational: { coldStartWait: '1h' } }, { ready: false });
  const names = connect(gateway).then((client) => client.toolNames());

  const direct = await postModern(gateway.url, 'tools/call', { name: 'quick_echo' });
  expect(direct.body.result.content).toHaveLength(1);
  const unknown = await postModern(gateway.url, 'tools/call', { name: 'quick_nothing' });
  expect(unknown.body.error.code).toBe(-32602);
  const own = postModern(gateway.url, 'tools/call', { name: 'slow_late' });

  slow.finishListing();
  expect(await names).toEqual(['quick_echo', 'slow_late']);
  expect((await own).body.result.content).toHaveLength(1);
});

test.each(ERAS)('past the wait, a slow backend joins by a list change to a %s client', async (era) => {
  const slow = await slowBackend();
  const backends = [slow.entry, (await mockBackend('quick')).entry];
  const gateway = await startGateway({ backends, operational: { coldStartWait: '200ms' } }, { ready: false });
  await expect.poll(gateway.health).toMatchObject({ quick: 'healthy' });
  const client = await connect(gateway, { era });
  await client.watchLists();
  expect(await client.toolNames()).toEqual(['quick_echo']);

  slow.finishListing();
  await expect.poll(() => client.heard('tools/list_changed')).toHaveLength(1);
  expect(await client.toolNames()).toEqual(['quick_echo', 'slow_late']);
});

test('follows a redirect within the origin, and never sends headers to another', async () => {
  const elsewhere = await mockBackend('elsewhere');
  const leaving = await listen((_request, response) =>
    response.writeHead(307, { location: elsewhere.url }).end(),
  );
  const real = await mockBackend('real');
  const paths = [];
  const slash = await listen((request, response) => {
    paths.push(request.url);
    if (request.url === '/mcp') return response.writeHead(307, { location: '/mcp/' }).end();
    const { method, headers } = request;
    request.pipe(
      httpRequest(real.url, { method, headers }, (reply) =>
        reply.pipe(response.writeHead(reply.statusCode, reply.headers)),
      ).on('error', () => response.destroy()),
    );
  });
  const gateway = await startGateway({
    backends: [
      { name: 'leaving', url: leaving.url, headers: { 'X-Key': 'for-leaving-only' } },
      { name: 'slash', url: slash.url },
    ],
  });

  expect(await (await connect(gateway)).toolNames()).toEqual(['slash_echo']);
  expect(paths.filter((path) => path === '/mcp')).toHaveLength(1);
  expect(elsewhere.received).toEqual([]);
  expect((await gateway.get('/status')).backends[0].error).toContain('redirects to another origin');
  await Promise.all([leaving.close(), slash.close()]);
});
