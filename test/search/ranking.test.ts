import { text as readBody } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { buildLists } from '../../src/catalog/lists.js';
import { optimizer } from '../../src/config/optimizer.js';
import { ToolSearch } from '../../src/search/tool-search.js';
import { deadAddress, mockBackend } from '../support/backends.js';
import { connect } from '../support/clients.js';
import { startGateway, vmcp, writeConfig } from '../support/gateway.js';
import { listen } from '../support/sdk-servers.js';
import { described, namesOf, searching } from './searching.js';

const PETS = [
  described('feed_cat', 'Feeds a cat'),
  described('walk_dog', 'Walks a dog'),
  described('wash_dog', 'Washes a dog'),
  described('buy_kitten_food', 'Orders tins'),
  described('park_car', 'Parks a car'),
];

/** The mock's whole notion of meaning. What is not about a pet points away from both. */
const vectorOf = (text) => (/cat|feline/.test(text) ? [3, 0] : /dog|hound/.test(text) ? [1, 2] : [-1, -1]);

/** Speaks both providers' protocols. `service.fault` answers in its place, and `service.padding` lengthens its vectors. */
async function embeddingService() {
  const service = { requests: [], fault: undefined, padding: [] };
  const server = await listen(async (request, response) => {
    const { url, method, headers } = request;
    const body = JSON.parse((await readBody(request)) || '{}');
    service.requests.push({ url, method, headers, body });
    if (service.fault) return service.fault(response, headers);
    const texts = body.inputs ?? body.input ?? [];
    if (!texts.every((text) => text.isWellFormed())) return response.writeHead(400).end();
    const vectors = texts.map((text) => [...vectorOf(text), ...service.padding]);
    const data = vectors.map((embedding, index) => ({ object: 'embedding', index, embedding })).reverse();
    const replies = { '/info': { max_client_batch_size: 2 }, '/embed': vectors, '/v1/embeddings': { data } };
    response.end(JSON.stringify(replies[url]));
  });
  onTestFinished(server.close);
  return Object.assign(service, { origin: new URL(server.url).origin });
}

function searcher(settings = {}) {
  const log = { warn: vi.fn(), info: vi.fn() };
  const [engine, config] = [new ToolSearch(log), optimizer.parse(settings)];
  async function find(description, tools = PETS) {
    const entries = tools.map((listed) => ({ listed, route: { backend: 'a' } }));
    const permitted = buildLists({
      tools: entries,
      prompts: [],
      resources: [],
      resourceTemplates: [],
      instructions: new Map(),
    });
    return namesOf(await engine.find({ permitted, description, keywords: '' }, config));
  }
  return { find, log };
}

test.each([
  ['pull', 'merge_pull_request'],
  ['merging requests', 'merge_pull_request'],
  ['github', 'merge_pull_request'],
  ['invoices', 'getHTMLInvoice'],
  ['html', 'getHTMLInvoice'],
  ['getHTMLInvoice', 'getHTMLInvoice'],
  ['postal code', 'look-up'],
  ['country', 'look-up'],
  ['norway', 'look-up'],
  ['Straße', 'look-up'],
])('the words "%s" find %s', async (query, name) => {
  const tools = [
    described('merge_pull_request', 'On GitHub'),
    described('getHTMLInvoice', undefined),
    described('look-up', 'Findet die Straße', {
      postalCode: { type: 'string' },
      where: { description: 'A country', enum: ['Norway'] },
    }),
    { name: 'odd', description: 7, inputSchema: { properties: null } },
  ];
  expect(await searcher().find(query, tools)).toEqual([name]);
});

test('a name counts for more than a description, and filler words for nothing', async () => {
  const tools = [described('one', 'Send the mail'), described('send', 'The one mail')];
  expect(await searcher().find('send', tools)).toEqual(['send', 'one']);
  expect(await searcher({ maxToolsToReturn: 1 }).find('send', tools)).toEqual(['send']);
  expect(await searcher().find('the ?!', tools)).toEqual([]);
});

test('TEI gets each tool once, in batches of its own size, and its hits come first', async () => {
  const service = await embeddingService();
  const { find } = searcher({
    embeddingService: service.origin,
    maxToolsToReturn: 3,
    hybridSearchSemanticRatio: '0.34',
  });
  const both = await Promise.all([find('feline food'), find('feline food')]);
  expect(both).toEqual(Array(2).fill(['feed_cat', 'buy_kitten_food', 'walk_dog']));
  const batches = service.requests.filter(({ body }) => body.inputs?.[0].startsWith('name: '));
  expect(batches.map(({ body }) => body.inputs.length)).toEqual([2, 2, 1]);
  expect(batches[2]).toMatchObject({
    ...{ method: 'POST', url: '/embed', headers: { 'content-type': 'application/json' } },
    body: { inputs: ['name: wash_dog description: Washes a dog'], truncate: true },
  });
  // Another caller's tools are in the cache, and must stay there.
  expect(await find('feline', PETS.slice(1, 2))).toEqual(['walk_dog']);
});

test('the threshold cuts far hits, and a ratio of 0 asks no service', async () => {
  const service = await embeddingService();
  const settings = { embeddingService: service.origin };
  expect(await searcher({ ...settings, hybridSearchSemanticRatio: 0 }).find('feline')).toEqual([]);
  expect(service.requests).toEqual([]);
  expect(await searcher({ ...settings, semanticDistanceThreshold: '0.2' }).find('feline')).toEqual([
    'feed_cat',
  ]);
});

test('half a character does not fail the service, and a new model has the tools embedded again', async () => {
  const service = await embeddingService();
  const { find } = searcher({ embeddingService: service.origin, semanticDistanceThreshold: 0.2 });
  expect(await find('feline \ud83d')).toEqual(['feed_cat']);
  service.padding = [0];
  expect(await find('feline')).toEqual(['feed_cat']);
});

test.each([
  ['hangs', () => {}],
  ['is overloaded', (response) => response.writeHead(429).end('{"error":"overloaded"}')],
  ['drops the connection', (response) => response.destroy()],
  ...['<html>', '[]', '[[]]', '[[0,0]]', '[["x"]]', '[[1e300]]', '{"data":1}'].map((body) => [
    `answers ${body}`,
    (response) => response.end(body),
  ]),
])('a service that %s leaves the keywords', async (_, fault) => {
  const service = Object.assign(await embeddingService(), { fault });
  const { find, log } = searcher({ embeddingService: service.origin, embeddingServiceTimeout: '200ms' });
  expect(await find('feline food')).toEqual(['buy_kitten_food']);
  await expect.poll(() => log.warn.mock.calls).toHaveLength(1);
});

test('a service that is down leaves the keywords', async () => {
  const { find, log } = searcher({ embeddingService: (await deadAddress()).url });
  expect(await find('feline food')).toEqual(['buy_kitten_food']);
  expect(log.warn.mock.calls[0][1].error).toContain('refused');
});

test('no search waits for a service that has failed, and it is used again once it works', async () => {
  const service = await embeddingService();
  const { find, log } = searcher({ embeddingService: service.origin, embeddingServiceTimeout: '1h' });
  service.fault = (response) => response.writeHead(503).end();
  await find('feline');
  await find('feline');
  expect(service.requests).toHaveLength(1);

  const now = performance.now.bind(performance);
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + 10_000);
  onTestFinished(() => clock.mockRestore());
  const held = new Promise((resolve) => {
    service.fault = resolve;
  });
  expect([await find('feline'), await find('feline')]).toEqual([[], []]);
  const response = await held;
  service.fault = undefined;
  response.end('[[1,0]]');
  await expect.poll(() => find('feline')).toContain('feed_cat');
  expect([log.warn.mock.calls.length, log.info.mock.calls.length]).toEqual([1, 1]);
});

test('OpenAI gets its key and headers, which reach no log and no printed config', async () => {
  const tools = [...PETS, ...Array.from({ length: 130 }, (_, index) => described(`filler${index}`, ''))];
  const [service, backend] = await Promise.all([
    embeddingService(),
    mockBackend('a', { 'tools/list': () => ({ tools }) }),
  ]);
  const env = { OPENAI_API_KEY: 'canary-of-the-key' };
  const settings = {
    ...{ embeddingService: `${service.origin}/v1/`, embeddingProvider: 'openai', embeddingModel: 'small' },
    embeddingHeaders: { 'X-Team': 'canary-of-the-header' },
  };
  const gateway = await startGateway(
    { backends: [backend.entry], optimizer: settings },
    { env, args: ['--debug'] },
  );
  const { find } = searching(await connect(gateway));
  expect(await find('feline')).toEqual(['a_feed_cat', 'a_walk_dog', 'a_wash_dog']);
  expect(service.requests.map(({ body }) => body.input.length)).toEqual([1, 128, 7]);
  expect(service.requests[0]).toMatchObject({
    ...{ method: 'POST', url: '/v1/embeddings' },
    headers: { authorization: 'Bearer canary-of-the-key', 'x-team': 'canary-of-the-header' },
    body: { model: 'small', input: ['feline'], encoding_format: 'float' },
  });

  service.fault = (response, headers) => response.writeHead(401).end(JSON.stringify(headers));
  expect(await find('feline food')).toEqual(['a_buy_kitten_food']);
  await expect
    .poll(() => gateway.logs('embedding service fails'))
    .toMatchObject([{ error: expect.stringContaining('401') }]);
  const printed = await vmcp(['validate', '--print', '-c', gateway.configFile], { env });
  expect(printed.stdout).toContain('X-Team');
  expect(JSON.stringify([printed, gateway.lines, gateway.events()])).not.toContain('canary');
});

test('codeMode and wrong settings are refused by name', async () => {
  const settings = {
    embeddingHeaders: { Authorization: 'x' },
    maxToolsToReturn: 51,
    hybridSearchSemanticRatio: 'half',
  };
  const file = writeConfig({ backends: [{ name: 'a', command: 'a' }], codeMode: {}, optimizer: settings });
  const { code, stderr } = await vmcp(['validate', '-c', file]);
  expect(code).toBe(1);
  for (const key of ['codeMode: Code mode is not supported', 'OPENAI_API_KEY', ...Object.keys(settings)])
    expect(stderr).toContain(key);
  const { issues } = optimizer.safeParse({ embeddingProvider: 'openai' }).error;
  expect(issues.flatMap(({ path }) => path)).toEqual(['embeddingService', 'embeddingModel']);
});
