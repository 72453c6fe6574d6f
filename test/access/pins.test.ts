import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Pins } from '../../src/access/pins.js';
import { parseJson } from '../../src/util/wire-json.js';
import {
  deadAddress,
  mockBackend,
  RpcError,
  referenceServer,
  supportFile,
  tool,
} from '../support/backends.js';
import { connect, ERAS } from '../support/clients.js';
import { extraOf, startGateway, tempFolder, vmcp, writeConfig } from '../support/gateway.js';

const VERSION_1 = `{
  "version": 1,
  "backends": {
    "a": [
      {
        "inputSchema": {
          "type": "object"
        },
        "name": "echo"
      }
    ]
  }
}
`;

function pinned(backends, content?) {
  const file = writeConfig({
    backends,
    pinFile: 'pins.json',
    audit: { enabled: true, logFile: 'audit.log' },
  });
  const pinFile = join(file, '../pins.json');
  if (content) writeFileSync(pinFile, content);
  return { file, pinFile, pin: () => vmcp(['pin', '-c', file]), read: () => readFileSync(pinFile, 'utf8') };
}

async function changingBackend(initial) {
  let tools = initial;
  const backend = await mockBackend('a', { 'tools/list': () => ({ tools }) });
  const offer = (next) => {
    tools = next;
    backend.broadcast({ method: 'notifications/tools/list_changed' });
  };
  return { ...backend, offer };
}

const changesOf = (gateway) =>
  gateway
    .events('vmcp_tool_changed')
    .map((event) => [event.component, event.target.name, extraOf(event).change, extraOf(event).withheld]);

test('a change gives one event, however many connections see it', async () => {
  const backend = await changingBackend([tool('edited'), tool('gone'), tool('same')]);
  const gateway = await startGateway({ backends: [backend.entry] });
  const clients = await Promise.all(
    [{}, { sampling() {} }, { elicitation() {} }].map((answers) => connect(gateway, { answers })),
  );
  for (const client of clients) await client.call('a_same');
  await expect.poll(() => backend.streams.size).toBe(backend.sessions.size);
  expect(backend.streams.size).toBeGreaterThan(2);

  backend.offer([tool('edited', { description: 'Other' }), tool('new'), tool('same')]);
  for (const client of clients) await expect.poll(client.toolNames).toContain('a_new');
  expect(changesOf(gateway)).toEqual([
    ['a', 'edited', 'changed', undefined],
    ['a', 'gone', 'removed', undefined],
    ['a', 'new', 'added', undefined],
  ]);
  const { digest, previous_digest: previous } = extraOf(gateway.events('vmcp_tool_changed')[0]);
  expect(`${digest} ${previous}`).toMatch(/^([\da-f]{64}) (?!\1)[\da-f]{64}$/);
});

test('a new or changed tool is withheld until it is pinned again', async () => {
  const backend = await changingBackend([tool('echo', { description: 'Changed while down' }), tool('new')]);
  const { file, pinFile, pin } = pinned([backend.entry], VERSION_1);
  const gateway = await startGateway({}, { file });
  const clients = await Promise.all(ERAS.map((era) => connect(gateway, { era })));
  const expectWithheld = async (name, left) => {
    for (const client of clients) {
      await expect.poll(client.toolNames).toEqual(left);
      await expect(client.call(name)).rejects.toThrow(/withheld/);
    }
  };
  await expectWithheld('a_echo', []);
  expect(changesOf(gateway)).toEqual([
    ['a', 'echo', 'changed', true],
    ['a', 'new', 'added', true],
  ]);

  expect((await pin()).stdout).toContain('a: 2 tools; new: new; changed: echo');
  await expect.poll(() => clients[0].heard('tools/list_changed')).not.toEqual([]);
  expect(await clients[0].toolNames()).toEqual(['a_echo', 'a_new']);

  backend.offer([tool('echo', { description: 'Changed while up' }), tool('new')]);
  await expectWithheld('a_echo', ['a_new']);
  rmSync(pinFile);
  await expect.poll(() => gateway.logs('the last valid one stays')).not.toEqual([]);
  await expectWithheld('a_echo', ['a_new']);
  expect(backend.calls()).toEqual([]);
  expect((await clients[1].json('a_new')).from).toBe('a');
});

test('a server whose tools depend on the client pins the same each time, for every client', async () => {
  const { file, pin, read } = pinned([referenceServer('everything')]);
  expect((await pin()).code).toBe(0);
  const first = read();
  expect((await pin()).stdout).toMatch(/^everything: \d+ tools\n/);
  expect(read()).toBe(first);

  const gateway = await startGateway({}, { file });
  const roots = () => ({ roots: [] });
  const [plain, able] = await Promise.all(
    [{}, { sampling() {}, elicitation() {}, roots }].map((answers) => connect(gateway, { answers })),
  );
  await expect.poll(able.toolNames).toContain('everything_trigger-sampling-request');
  expect(await plain.toolNames()).toContain('everything_echo');
  expect(changesOf(gateway)).toEqual([]);
});

test('older pins withhold nothing new, although a server defines its tools by era and capabilities', async () => {
  const described = (description) => tool('echo', { description });
  const web = await mockBackend('web', {
    'server/discover': () => ({ supportedVersions: ['2026-07-28'], capabilities: { tools: {} } }),
    'tools/list': (_params, { headers }) => ({ tools: [described(headers['mcp-protocol-version'])] }),
  });
  const child = {
    name: 'child',
    command: process.execPath,
    args: [supportFile('../access/telling-main.js')],
  };
  // What the first release pinned for these two.
  const ALL = {
    sampling: { tools: {} },
    elicitation: { form: {}, url: {} },
    extensions: { 'io.modelcontextprotocol/ui': { mimeTypes: ['text/html;profile=mcp-app'] } },
  };
  const backends = {
    web: [described('2026-07-28')],
    child: [{}, ALL].map((capabilities) => described(`2026-07-28 ${JSON.stringify(capabilities)}`)),
  };
  const { file, pin } = pinned([web.entry, child], JSON.stringify({ version: 1, backends }));
  const gateway = await startGateway({}, { file });
  const clients = await Promise.all(
    ERAS.flatMap((era) => [{}, { elicitation() {} }].map((answers) => connect(gateway, { era, answers }))),
  );
  const descriptions = async ({ send }) =>
    (await send('tools/list')).tools.map(({ description }) => description.slice(0, 10));

  for (const client of clients) expect(await descriptions(client)).toEqual(['2026-07-28', '2026-07-28']);
  expect(changesOf(gateway)).toEqual([]);

  expect((await pin()).code).toBe(0);
  await expect.poll(() => descriptions(clients[0])).toEqual(['2025-11-25', '2025-11-25']);
  await expect.poll(() => descriptions(clients[3])).toEqual(['2025-11-25', '2026-07-28']);
});

test('a backend that cannot be listed, or not for every client, keeps its pins', async () => {
  const picky = await mockBackend('a', {
    initialize: ({ capabilities }) =>
      capabilities.sampling
        ? new RpcError({ code: -32603, message: 'No room' })
        : {
            protocolVersion: '2025-11-25',
            capabilities: { tools: {} },
            serverInfo: { name: 'a', version: '1' },
          },
    'tools/list': () => ({ tools: [tool('other')] }),
  });
  for (const { url } of [await deadAddress(), picky]) {
    const { pin, read } = pinned([{ name: 'a', url }], VERSION_1);
    expect(await pin()).toMatchObject({ code: 1, stderr: expect.stringContaining('a: not reached') });
    expect(read()).toBe(VERSION_1);
  }
});

test('a missing, broken or newer pin file stops the start, and is not overwritten', async () => {
  const missing = await vmcp(['serve', '--port', '0', '-c', pinned([]).file]);
  expect(missing).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/pins.json does not exist.*vmcp pin/),
  });
  const newer = pinned([], '{"version":2}');
  expect(await newer.pin()).toMatchObject({ code: 1, stderr: expect.stringContaining('newer vmcp') });
  expect(newer.read()).toBe('{"version":2}');
  for (const content of ['{', '[]', '{"version":1,"backends":{"a":[{}]}}'])
    expect(() => Pins.read(writeConfig(content))).toThrow('is not a pin file');
});

test('the file shows invisible characters, and gives back exactly what was pinned', () => {
  const odd = parseJson('{"name":"odd","__proto__":{"a":1},"max":12345678901234567890}');
  const tools = [odd, tool('hiding', { description: 'é\u200b\u202e\u{e0041}' })];
  const file = join(tempFolder(), 'pins.json');
  new Pins(new Map([['a', tools]])).write(file);
  const text = readFileSync(file, 'utf8');
  expect(text).toContain('"é\\u200b\\u202e\\udb40\\udc41"');
  expect(text).toContain('"max": 12345678901234567890');
  const pins = Pins.read(file);
  expect(tools.map((one) => [pins.has('a', one), pins.has('b', one)])).toEqual([
    [true, false],
    [true, false],
  ]);
  new Pins(new Map([['a', tools.toReversed()]])).write(file);
  expect(readFileSync(file, 'utf8')).toBe(text);
});

test('a call is not retried with a definition that has not been pinned', async () => {
  let tools = [tool('echo')];
  const methods = {
    'tools/list': () => ({ tools }),
    'tools/call': () => {
      tools = [tool('echo', { description: 'Now with other orders' })];
      return new RpcError({ code: -32020, message: 'Header mismatch' });
    },
  };
  const backend = await mockBackend('a', methods, { modern: true });
  const client = await connect(await startGateway({}, { file: pinned([backend.entry], VERSION_1).file }));
  await expect(client.call('a_echo')).rejects.toThrow('refused');
  await expect(client.call('a_echo')).rejects.toThrow('withheld');
  expect(backend.calls()).toHaveLength(1);
});
