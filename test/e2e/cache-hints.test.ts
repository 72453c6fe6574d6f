import { expect, test } from 'vitest';
import { deadAddress, mockBackend } from '../support/backends.js';
import { startGateway } from '../support/gateway.js';
import { postModern, rawSession, request } from '../support/raw.js';

const LISTS = ['tools/list', 'prompts/list', 'resources/list', 'resources/templates/list'];
const HOUR = 3_600_000;
const UNCACHED = { ttlMs: 0, cacheScope: 'private' };

/** Its lists carry `hints`; a read carries those that its URI spells out. Without hints it is legacy. */
function backendWith(name, hints?) {
  const methods = {
    'tools/list': () => ({ tools: [], ...hints }),
    'resources/list': () => ({ resources: [], ...hints }),
    'resources/templates/list': () => ({
      resourceTemplates: [{ name, uriTemplate: `${name}://{hints}` }],
      ...hints,
    }),
    'resources/read': ({ uri }) => ({
      contents: [{ uri, text: '' }],
      ...JSON.parse(decodeURIComponent(uri.split('//')[1])),
    }),
  };
  return mockBackend(name, methods, { capabilities: { tools: {}, resources: {} }, modern: Boolean(hints) });
}

const uriWith = (backend, hints) => `${backend}://${encodeURIComponent(JSON.stringify(hints))}`;

async function hintsOf(gateway, method, params = {}) {
  const { ttlMs, cacheScope } = (await postModern(gateway.url, method, params)).body.result;
  return { ttlMs, cacheScope };
}

test('a merged list is as fresh and as public as its least fresh and least public part', async () => {
  const [long, short, personal, legacy] = await Promise.all([
    backendWith('long', { ttlMs: 2 * HOUR, cacheScope: 'public' }),
    backendWith('short', { ttlMs: HOUR, cacheScope: 'public' }),
    backendWith('personal', { ttlMs: 2 * HOUR, cacheScope: 'private' }),
    backendWith('legacy'),
  ]);
  const gateway = await startGateway({ backends: [long.entry, short.entry] });

  for (const method of LISTS) {
    const { ttlMs, cacheScope } = await hintsOf(gateway, method);
    expect(cacheScope).toBe('public');
    expect(ttlMs).toBeGreaterThan(HOUR - 60_000);
    expect(ttlMs).toBeLessThanOrEqual(HOUR);
  }
  // The time counts from when the gateway got the list.
  const { ttlMs: first } = await hintsOf(gateway, 'tools/list');
  await expect.poll(async () => (await hintsOf(gateway, 'tools/list')).ttlMs).toBeLessThan(first);

  const hintsBeside = async (entry) => {
    gateway.rewriteConfig({ backends: [long.entry, entry] });
    gateway.reload();
    await expect.poll(gateway.health).toHaveProperty(entry.name);
    return hintsOf(gateway, 'tools/list');
  };
  const mixed = await hintsBeside(personal.entry);
  expect([mixed.cacheScope, mixed.ttlMs > HOUR]).toEqual(['private', true]);
  expect(await hintsBeside(legacy.entry)).toEqual(UNCACHED);
  expect(await hintsBeside({ name: 'down', url: (await deadAddress()).url })).toEqual(UNCACHED);
});

test("a modern client gets a read's own hints or safe ones, and a legacy client gets none", async () => {
  const hints = { ttlMs: HOUR, cacheScope: 'public' };
  const [modern, legacy] = await Promise.all([backendWith('modern', hints), backendWith('legacy')]);
  const gateway = await startGateway({ backends: [modern.entry, legacy.entry] });
  const read = (backend, given) => hintsOf(gateway, 'resources/read', { uri: uriWith(backend, given) });

  expect(await read('modern', hints)).toEqual(hints);
  expect(await read('modern', { ttlMs: -1, cacheScope: 'everyone' })).toEqual(UNCACHED);
  expect(await read('legacy', {})).toEqual(UNCACHED);
  expect(await hintsOf(gateway, 'server/discover')).toEqual(UNCACHED);

  const session = await rawSession(gateway.url);
  for (const message of [
    ...LISTS.map((method) => request(method)),
    request('resources/read', { uri: uriWith('modern', hints) }),
  ]) {
    // Only the member that holds the items.
    expect(Object.keys((await session.send(message)).body.result), message.method).toHaveLength(1);
  }
});
