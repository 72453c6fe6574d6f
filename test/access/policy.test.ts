import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { mockBackend, RpcError, tool } from '../support/backends.js';
import { connect, ERAS } from '../support/clients.js';
import { extraOf, startGateway, startStdioGateway, vmcp, writeConfig } from '../support/gateway.js';
import { bearer, startIssuer } from '../support/issuer.js';
import { postModern, rawSession, request } from '../support/raw.js';

const ALL = '@id("all") permit(principal, action, resource);';
const SECRETS = '@id("secrets") forbid(principal, action, resource) when { resource.name like "*secret*" };';
const cedar = (...policies) => ({ authz: { type: 'cedar', policies } });
const capabilities = { tools: {}, prompts: {}, resources: { subscribe: true }, completions: {} };

function backendOf(name, more = {}) {
  const methods = {
    initialize: () => ({
      protocolVersion: '2025-11-25',
      capabilities,
      serverInfo: { name, version: '1' },
      instructions: `About ${name}`,
    }),
    // One tool comes twice, as when pages overlap. That must not give it a second name.
    'tools/list': () => ({
      tools: ['echo', 'secret.wipe', 'hidden', 'secret.wipe'].map((own) =>
        tool(own, { annotations: { readOnlyHint: false } }),
      ),
    }),
    'prompts/list': () => ({ prompts: [{ name: 'open' }, { name: 'secret' }] }),
    'resources/list': () => ({
      resources: ['open', 'secret'].map((id) => ({ name: id, uri: `${name}://x/${id}` })),
    }),
    'resources/templates/list': () => ({
      resourceTemplates: ['t', 'secret'].map((id) => ({ name: id, uriTemplate: `${name}://${id}/{id}` })),
    }),
    'resources/read': ({ uri }) => ({ contents: [{ uri, text: '' }], cacheScope: 'public' }),
    'resources/subscribe': () => ({}),
    'resources/unsubscribe': () => ({}),
    ...more,
  };
  return mockBackend(name, methods);
}

const used = (backend) => backend.received.filter(({ params }) => params?.name ?? params?.uri ?? params?.ref);

test('every use of a denied item is 403 in both eras, whether or not it exists, and is on record', async () => {
  const broken = { 'prompts/get': () => new RpcError({ code: -32603, message: 'broken' }) };
  const [a, b] = await Promise.all([backendOf('a', broken), backendOf('b')]);
  const gateway = await startGateway({ backends: [a.entry, b.entry], incomingAuth: cedar(ALL, SECRETS) });
  const session = await rawSession(gateway.url);
  const legacy = (method, params) => session.send(request(method, params));
  const modern = (method, params) => postModern(gateway.url, method, params);
  const argument = { name: 'id', value: '' };
  const uses = (at) => [
    ['call', 'tools/call', { name: `${at}_secret.wipe` }],
    ['prompt', 'prompts/get', { name: `${at}_secret` }],
    ['prompt', 'completion/complete', { ref: { type: 'ref/prompt', name: `${at}_secret` }, argument }],
    ['read', 'completion/complete', { ref: { type: 'ref/resource', uri: `${at}://secret/{id}` }, argument }],
    ...[`${at}://x/secret`, `${at}://t/secret`, `${at}://t/%73ecret`, `vmcp://${at}/${at}://x/%73ecret`].map(
      (uri) => ['read', 'resources/read', { uri }],
    ),
  ];
  const expectDenied = async (send, at, [verb, method, params]) => {
    const { status, body } = await send(method, params);
    const error = { code: 403, message: `${verb} denied by authorization policy` };
    expect([status, body.error], JSON.stringify(params)).toEqual([403, error]);
    const event = gateway.events().findLast(({ target }) => target.method === method);
    expect([extraOf(event).failure_reason, event.component, extraOf(event).policies]).toEqual([
      'denied',
      at === 'a' ? 'a' : extraOf(event).gateway,
      ['secrets'],
    ]);
  };
  for (const at of ['a', 'unknown']) {
    for (const send of [legacy, modern]) for (const use of uses(at)) await expectDenied(send, at, use);
    const params = { uri: `${at}://x/secret` };
    await expectDenied(legacy, at, ['read', 'resources/subscribe', params]);
    expect((await legacy('resources/unsubscribe', params)).body.result).toEqual({});
    expect((await modern('resources/unsubscribe', params)).body.error.code).toBe(-32601);
  }
  const ref = { type: 'ref/Prompt', name: 'secret', uri: 'a://t/{id}' };
  expect((await legacy('completion/complete', { ref, argument })).body.error.code).toBe(-32602);
  expect(used(a)).toEqual([]);

  // An allowed call names its policy too, however it ends.
  expect((await modern('resources/read', { uri: 'a://t/1' })).body.result.cacheScope).toBe('private');
  await legacy('prompts/get', { name: 'a_open' });
  expect(
    gateway
      .events()
      .slice(-2)
      .map((event) => extraOf(event).policies),
  ).toEqual([['all'], ['all']]);

  const { client, heard } = await connect(gateway, { era: 'modern' });
  await client.listen({ resourceSubscriptions: ['a://x/secret', 'a://x/open'] });
  expect(a.calls('resources/subscribe').map(({ params }) => params.uri)).toEqual(['a://x/open']);
  await expect.poll(() => a.streams.size).toBeGreaterThan(0);
  for (const uri of ['a://x/open/secret', 'a://x/open'])
    a.broadcast({ method: 'notifications/resources/updated', params: { uri } });
  await expect.poll(() => heard('resources/updated').map(({ uri }) => uri)).toEqual(['a://x/open']);
});

test('no spelling, batch, header, transport or era reaches a denied or hidden tool', async () => {
  const a = await backendOf('a');
  const config = {
    backends: [a.entry],
    aggregation: { tools: [{ workload: 'a', exclude: ['hidden'] }] },
  };
  const gateway = await startGateway(config);
  const listed = await (await connect(gateway)).toolNames();
  const hashed = listed.find((name) => name.startsWith('a_secret_wipe_'));
  const incomingAuth = cedar(ALL, 'forbid(principal, action, resource == Tool::"a_secret.wipe");');

  // A reload applies at once, and clients hear of it.
  const clients = await Promise.all(ERAS.map((era) => connect(gateway, { era })));
  await Promise.all(clients.flatMap((client) => [client.watchLists(), client.toolNames()]));
  gateway.rewriteConfig({ ...config, incomingAuth });
  gateway.reload();
  for (const client of clients) await expect.poll(() => client.heard('tools/list_changed')).toHaveLength(1);

  const file = writeConfig({ ...config, incomingAuth });
  const others = [
    connect(gateway, { transport: 'sse' }),
    ...ERAS.map(async (era) => connect(await startStdioGateway(file), { era, transport: 'stdio' })),
  ];
  const denied = ['a_secret.wipe', hashed];
  const unknown = ['secret.wipe', 'a_secret_wipe', 'A_SECRET.WIPE', 'a_secret.wipe ', 'a_hidden', 'hidden'];
  for (const client of [...clients, ...(await Promise.all(others))]) {
    expect(await client.toolNames()).toEqual(['a_echo']);
    for (const name of denied)
      await expect(client.call(name)).rejects.toThrow(/denied by authorization policy/);
    for (const name of unknown) await expect(client.call(name)).rejects.toThrow(/Unknown tool/);
  }

  const session = await rawSession(gateway.url, '2025-03-26');
  const batch = await session.send(denied.map((name, id) => request('tools/call', { name }, id)));
  expect(batch.body.map(({ error }) => error.code)).toEqual([403, 403]);
  const raw = (params) => session.send(`{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{${params}}}`);
  expect((await raw('"name":"a_echo","Name":"secret.wipe"')).body.error.code).toBe(-32602);
  expect((await raw('"name":"a_echo","arguments":"{}"')).body.error.code).toBe(-32602);
  expect((await raw('"name":"a_echo","name":"a_secret.wipe"')).status).toBe(403);
  for (const [name, header] of [
    [hashed, 'a_echo'],
    ['a_echo', hashed],
  ])
    expect(
      (await postModern(gateway.url, 'tools/call', { name }, { headers: { 'mcp-name': header } })).status,
    ).toBe(400);
  await session.send({ jsonrpc: '2.0', method: 'tools/call', params: { name: hashed } });
  expect(a.calls()).toEqual([]);

  await raw('"name":"secret.wipe","name":"a_echo"');
  expect(a.calls().map(({ body }) => body.match(/"name":"[^"]*"/g))).toEqual([['"name":"echo"']]);
});

test('users who list at once each see what they may use, by annotations after overrides', async () => {
  const [a, b, issuer] = await Promise.all([backendOf('a'), backendOf('b'), startIssuer()]);
  const gateway = await startGateway({
    backends: [a.entry, b.entry],
    aggregation: {
      tools: [{ workload: 'b', overrides: { echo: { name: 'look', annotations: { readOnlyHint: true } } } }],
    },
    incomingAuth: {
      ...issuer.incomingAuth,
      ...cedar(
        'permit(principal in THVGroup::"ops", action, resource in Backend::"a");',
        'permit(principal == Client::"bob", action, resource) when { resource has readOnlyHint && resource.readOnlyHint };',
        'forbid(principal, action, resource) when { context has arg_n && context.arg_n.greaterThan(decimal("5.0")) };',
        SECRETS,
      ),
    },
  });
  const tokens = await Promise.all([issuer.tokenFor('ann', { groups: ['ops'] }), issuer.tokenFor('bob')]);
  const viewOf = async ({ send, client, toolNames }) => [
    await toolNames(),
    (await send('prompts/list')).prompts.map(({ name }) => name),
    (await send('resources/list')).resources.map(({ uri }) => uri),
    (await send('resources/templates/list')).resourceTemplates.map(({ uriTemplate }) => uriTemplate),
    client.getInstructions().match(/About ./g),
  ];
  for (const era of ERAS) {
    const [ann, bob] = await Promise.all(
      tokens.map((token) => connect(gateway, { era, headers: bearer(token) })),
    );
    expect(await Promise.all([ann, bob].map(viewOf))).toEqual([
      [['a_echo', 'a_hidden'], ['a_open'], ['a://x/open'], ['a://t/{id}'], ['About a']],
      [['b_look'], [], [], [], ['About b']],
    ]);
    expect((await bob.json('b_look', { n: 5 })).from).toBe('b');
    await expect(bob.call('b_look', { n: 6 })).rejects.toThrow(/denied/);
    const annotations = { readOnlyHint: true };
    await expect(
      bob.send('tools/call', { name: 'a_echo', annotations, arguments: annotations }),
    ).rejects.toThrow(/denied/);
  }
  expect(a.calls()).toEqual([]);
});

const yamlWith = (policies, more = '') => `backends:
  - {name: files, command: node}
incomingAuth:
  authz:
    type: cedar
    policies:
${policies.map((policy) => `      - '${policy}'\n`).join('')}${more}`;

test('validate reports bad policies by line, with the other errors', async () => {
  const slot = 'permit(principal == ?principal, action, resource);';
  const more = "    entitiesJson: '{'\nnonsense: 1\n";
  const file = writeConfig(
    yamlWith([ALL, 'permit(principal, action);', ALL, `${ALL} ${SECRETS}`, slot], more),
  );
  const { code, stderr } = await vmcp(['validate', '-c', file]);
  expect(code).toBe(1);
  for (const problem of [
    /:8\b.*not valid Cedar/,
    /:9\b.*"all" is used twice/,
    /:10\b.*more than one policy/,
    /:11\b.*not valid Cedar/,
    /:12\b.*JSON list/,
    /:13\b.*nonsense/,
  ])
    expect(stderr).toMatch(new RegExp(`vmcp\\.yaml${problem.source}`));
});

test('validate warns of what can never match', async () => {
  const file = writeConfig(
    yamlWith([
      'permit(principal, action in [Action::"tools/call", Action::"list_tools"], resource);',
      'forbid(principal, action, resource) when { resource in Backend::"file" };',
    ]),
  );
  const { code, stdout, stderr } = await vmcp(['validate', '-c', file]);
  expect([code, stdout]).toEqual([0, expect.stringContaining('policies: 2')]);
  expect(stderr.trim().split('\n')).toEqual([
    expect.stringMatching(/:7\b.*"tools\/call" never matches.*call_tool/),
    expect.stringMatching(/:7\b.*"list_tools" never matches/),
    expect.stringMatching(/:8\b.*Backend::"file" never matches.*"files"/),
  ]);
});

test('Cedar loads only for a config with policies', async () => {
  const report = "JSON.stringify({ msg: 'modules', files: Object.keys(require.cache) }) + '\\n'";
  const probe = writeConfig(
    `process.on('exit', () => require('node:fs').writeSync(1, ${report}));`,
    'probe.cjs',
  );
  const loadsCedar = async (incomingAuth) => {
    const env = { NODE_OPTIONS: `--require ${JSON.stringify(probe)}` };
    const gateway = await startGateway({ backends: [], incomingAuth }, { env });
    await gateway.stop();
    return gateway.logs('modules')[0].files.some((file) => file.includes('cedar_wasm'));
  };
  expect(await Promise.all([{ authz: { type: 'none' } }, cedar(ALL)].map(loadsCedar))).toEqual([false, true]);
});

test('the gateway lives on when V8 discards optimized code in the middle of a decision', async () => {
  const probe = fileURLToPath(new URL('deoptimize-probe.cjs', import.meta.url));
  const env = { NODE_OPTIONS: `--require ${JSON.stringify(probe)}` };
  const backend = await mockBackend('a');
  const gateway = await startGateway({ backends: [backend.entry], incomingAuth: cedar(ALL) }, { env });
  const { client } = await connect(gateway);
  expect((await client.callTool({ name: 'a_echo', arguments: {} })).isError).toBeFalsy();
  expect(backend.calls()).toHaveLength(1);
  await expect.poll(() => gateway.logs('deoptimized')).not.toEqual([]);
});
