import { expect, test } from 'vitest';
import { mockBackend, tool } from '../support/backends.js';
import { connect, ERAS } from '../support/clients.js';
import { startGateway } from '../support/gateway.js';
import { postModern, rawSession } from '../support/raw.js';

const APPS = { 'io.modelcontextprotocol/ui': { mimeTypes: ['text/html;profile=mcp-app'] } };
const PAGE = 'https://docs.example/page';

/** Its tool and prompt give back the block that they are sent, and it can read any URI. */
function backendOf(
  name,
  { listed = [], tools = [tool('give')], modern = false, extensions = undefined } = {},
) {
  const methods = {
    'tools/list': () => ({ tools }),
    'tools/call': (params) => ({ content: [params.arguments] }),
    'prompts/list': () => ({ prompts: [{ name: 'give' }] }),
    'prompts/get': (params) => ({ messages: [{ role: 'user', content: params.arguments }] }),
    'resources/list': () => ({ resources: listed.map((uri) => ({ name: uri, uri })) }),
    'resources/read': ({ uri }) => ({ contents: [{ uri, text: `${name} read ${uri}` }] }),
    'resources/subscribe': () => ({}),
  };
  const capabilities = { tools: {}, prompts: {}, resources: { subscribe: !modern }, extensions };
  return mockBackend(name, methods, { capabilities, modern });
}

async function userOf(gateway, era) {
  const client = await connect(gateway, { era });
  return {
    ...client,
    link: async (backend, uri) =>
      (await client.call(`${backend}_give`, { type: 'resource_link', name: 'it', uri })).content[0].uri,
    async read(uri) {
      const [content] = (await client.send('resources/read', { uri })).contents;
      expect(content.uri).toBe(uri);
      return content.text;
    },
  };
}

test.each(ERAS)('a link that no list mentions leads a %s client to the backend that gave it', async (era) => {
  const [a, b] = await Promise.all([
    backendOf('a', { listed: ['file:///listed'] }),
    backendOf('b', { modern: true }),
  ]);
  const gateway = await startGateway({ backends: [a.entry, b.entry] });
  const { link, read, call, send } = await userOf(gateway, era);

  await expect(read('job://1')).rejects.toThrow('Resource not found');
  expect(await link('b', 'job://1')).toBe('job://1');
  expect(await read('job://1')).toBe('b read job://1');

  // A URI that is taken, by a link or by a list, gets a form that names its backend.
  expect(await read(await link('a', 'job://1'))).toBe('a read job://1');
  expect(await read(await link('b', 'file:///listed'))).toBe('b read file:///listed');
  expect(await read('job://1')).toBe('b read job://1');
  expect(await read('file:///listed')).toBe('a read file:///listed');

  const embedded = await call('a_give', { type: 'resource', resource: { uri: 'job://2', text: '' } });
  expect(await read(embedded.content[0].resource.uri)).toBe('a read job://2');
  const prompt = await send('prompts/get', {
    name: 'b_give',
    arguments: { type: 'resource_link', name: 'it', uri: 'job://2' },
  });
  expect(await read(prompt.messages[0].content.uri)).toBe('b read job://2');

  expect(
    gateway
      .events('mcp_resource_read')
      .slice(1)
      .map(({ component }) => component)
      .join(''),
  ).toBe('babbaab');
});

test('a web address stays one in a link, and keeps its listed form in reads and updates', async () => {
  const [a, b] = await Promise.all(['a', 'b'].map((name) => backendOf(name, { listed: [PAGE] })));
  const gateway = await startGateway({ backends: [a.entry, b.entry] });
  const { link, read, send, subscribe, heard } = await userOf(gateway, 'legacy');

  expect(await link('b', PAGE)).toBe(PAGE);
  const [first, second] = (await send('resources/list')).resources.map(({ uri }) => uri);
  expect([first, await read(first), await read(second)]).toEqual([PAGE, `a read ${PAGE}`, `b read ${PAGE}`]);

  await subscribe(second);
  await expect
    .poll(() => {
      b.broadcast({ method: 'notifications/resources/updated', params: { uri: PAGE } });
      return heard('resources/updated')[0];
    })
    .toEqual({ uri: second });
});

test('the links of a backend go when it is removed', async () => {
  const [a, b] = await Promise.all([backendOf('a'), backendOf('b')]);
  const gateway = await startGateway({ backends: [a.entry, b.entry] });
  const { link, read } = await userOf(gateway, 'legacy');
  await link('a', 'job://1');

  gateway.rewriteConfig({ backends: [b.entry] });
  gateway.reload();
  await expect.poll(gateway.health).not.toHaveProperty('a');
  expect(await link('b', 'job://1')).toBe('job://1');
  expect(await read('job://1')).toBe('b read job://1');
});

test('an MCP App keeps its ui:// scheme and its backend, and the extension is declared both ways', async () => {
  const uri = 'ui://chart/view.html';
  const _meta = { ui: { resourceUri: uri, visibility: ['app'] }, 'ui/resourceUri': uri };
  const options = { tools: [tool('give', { _meta })], extensions: APPS };
  const [a, b] = await Promise.all([backendOf('a', options), backendOf('b', { ...options, modern: true })]);
  const gateway = await startGateway({ backends: [a.entry, b.entry] });

  for (const era of ERAS) {
    const { send, read } = await userOf(gateway, era);
    const [first, second] = (await send('tools/list')).tools.map((listed) => listed._meta);
    const moved = second.ui.resourceUri;
    expect(first).toEqual(_meta);
    expect(second).toEqual({
      ui: { resourceUri: expect.stringMatching(/^ui:\/\//), visibility: ['app'] },
      'ui/resourceUri': moved,
    });
    expect([await read(uri), await read(moved)]).toEqual([`a read ${uri}`, `b read ${uri}`]);
  }

  const capabilities = { extensions: { ...APPS, 'example.com/unrouted': {} } };
  const session = await rawSession(gateway.url, undefined, capabilities);
  const discovered = await postModern(gateway.url, 'server/discover', {}, { capabilities });
  expect(session.result.capabilities.extensions).toEqual(APPS);
  expect(discovered.body.result.capabilities.extensions).toEqual(APPS);

  for (const name of ['a_give', 'b_give']) {
    await session.call(name);
    await postModern(gateway.url, 'tools/call', { name, arguments: {} }, { capabilities });
  }
  expect(a.calls('initialize').at(-1).params.capabilities).toEqual({ extensions: APPS });
  expect(b.calls().map(({ params }) => params._meta['io.modelcontextprotocol/clientCapabilities'])).toEqual([
    { extensions: APPS },
    { extensions: APPS },
  ]);
});
