import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loadSetup } from '../../src/app/setup.js';
import { buildLocalConfig } from '../../src/kubernetes/local-config.js';
import { mockBackend } from '../support/backends.js';
import { connect } from '../support/clients.js';
import { startGateway, vmcp, writeConfig } from '../support/gateway.js';
import {
  bearer,
  entry,
  exampleFile,
  GROUP,
  gateway,
  remoteProxy,
  secret,
  server,
  writeResources,
  yamlOf,
} from './resource-files.js';

const serve = (resources, options = {}) => startGateway({}, { file: writeResources(resources), ...options });
const load = (choice) => loadSetup(choice, { environment: process.env }, buildLocalConfig);
const warningsOf = (...resources) => load({ file: writeResources([GROUP, ...resources]) }).warnings;

test("the remote example serves both members with the file's Secret, and audits the calls", async () => {
  const [wiki, search] = await Promise.all([mockBackend('wiki'), mockBackend('search')]);
  const text = readFileSync(exampleFile('remote'), 'utf8')
    .replace('https://wiki.example.com/mcp', wiki.url)
    .replace('https://search.example.com/mcp', search.url)
    .replace('replace-me', 'token-for-wiki')
    .replace('replace-me', 'key-for-search');
  const served = await startGateway({}, { file: writeConfig(text), args: ['--debug'] });
  const client = await connect(served);

  expect((await client.toolNames()).sort()).toEqual(['search_echo', 'wiki_echo']);
  await client.call('wiki_echo');
  await client.call('search_echo');

  const credentialsAt = (backend) =>
    backend.calls().map(({ headers }) => [headers.authorization, headers['x-api-key']]);
  expect(credentialsAt(wiki)).toEqual([['Bearer token-for-wiki', undefined]]);
  expect(credentialsAt(search)).toEqual([[undefined, 'key-for-search']]);
  await expect.poll(() => served.lines.filter((line) => line.includes('"mcp_tool_call"'))).toHaveLength(2);
  expect(served.lines.join()).not.toMatch(/token-for-wiki|key-for-search/);
});

test('--name picks the gateway, a member that needs a container is left out, and an edit takes effect', async () => {
  const wiki = await mockBackend('wiki');
  const resources = (token) => [
    ...[gateway({ groupRef: { name: 'other' } }, 'back'), gateway(), server(), bearer('db')],
    entry({ remoteUrl: wiki.url, externalAuthConfigRef: { name: 'db' } }),
    { ...secret('db', undefined), data: { token: btoa(token) } },
  ];
  const served = await serve(resources('first-token'), { args: ['--name', 'front'] });
  const client = await connect(served);
  const tokenSent = () => client.call('wiki_echo').then(() => wiki.calls().at(-1).headers.authorization);

  expect(await client.toolNames()).toEqual(['wiki_echo']);
  expect(served.lines.join()).toMatch(
    /resources.yaml:\d+: MCPServer \\"notes\\": needs a container.*add an MCPServerEntry/,
  );
  expect(await tokenSent()).toBe('Bearer first-token');

  writeFileSync(served.configFile, yamlOf(resources('second-token')));
  await expect.poll(tokenSent).toBe('Bearer second-token');
});

test("neither a member nor spec.config expands the gateway's environment", async () => {
  const [wiki, own] = await Promise.all([mockBackend('wiki'), mockBackend('own')]);
  const served = await serve(
    [
      gateway({ config: { backends: [{ name: 'own', url: `${own.url}?key=\${NOT_SET}` }] } }),
      entry({ remoteUrl: wiki.url, headerForward: { addPlaintextHeaders: { 'X-Note': '${PRIVATE}' } } }),
    ],
    { env: { PRIVATE: 'private-value' } },
  );
  const client = await connect(served);
  await client.call('wiki_echo');

  expect(wiki.calls()[0].headers['x-note']).toBe('${PRIVATE}');
  // Expansion would have refused the variable that is not set.
  expect(await client.toolNames()).toContain('own_echo');
});

test('serve refuses a command in spec.config', async () => {
  const file = writeResources([gateway({ config: { backends: [{ name: 'own', command: 'true' }] } })]);
  const { code, stdout, stderr } = await vmcp(['serve', '-c', file, '--port', '0'], { timeout: 30_000 });

  expect(code).toBe(1);
  expect(stdout + stderr).toContain('spec.config.backends[0].command: is not allowed in a resource');
});

test.each([
  [undefined, [gateway(), gateway({}, 'back')], 'choose its VirtualMCPServer with --name, from front, back'],
  ['frnt', [gateway()], 'choose its VirtualMCPServer with --name, from front'],
  [undefined, [entry()], 'holds no VirtualMCPServer to serve'],
])('with the name %s, no gateway is guessed', (name, resources, message) => {
  expect(() => load({ file: writeResources(resources), name })).toThrow(message);
});

test.each([
  [
    /the Secret "db" is not in the input.*It is left out/,
    gateway(),
    bearer('db'),
    entry({ externalAuthConfigRef: { name: 'db' } }),
  ],
  [
    /spec.toolConfigRef: takes effect only in a cluster/,
    gateway(),
    remoteProxy({ toolConfigRef: { name: 'x' } }),
  ],
  [
    /spec.config.incomingAuth: has no effect/,
    gateway({ config: { incomingAuth: { type: 'oidc' } } }),
    entry(),
  ],
  [/spec.groupRef: the input has no member of "team"/, gateway()],
  [/config: unknown key, which has no effect/, { ...gateway(), config: {} }, entry()],
  [
    /spec.config.aggregation.tools\[0\].workload: no backend is named "wikki"/,
    gateway({ config: { aggregation: { tools: [{ workload: 'wikki' }] } } }),
    entry(),
  ],
])('warned of once: %s', (message, ...resources) => {
  expect(warningsOf(...resources)).toEqual([expect.stringMatching(message)]);
});

test('a member that no gateway in the file serves is named, with the reason', () => {
  const warnings = warningsOf(
    gateway(),
    remoteProxy({ groupRef: undefined }),
    entry({ groupRef: { name: 'teem' } }),
    { ...entry(), metadata: { name: 'far' } },
  );

  expect(warnings).toEqual(
    [
      'spec.groupRef: the input has no member of "team"',
      '"search": spec.groupRef: is not set, but',
      '"wiki": spec.groupRef: is "teem", but the VirtualMCPServer "front" has "team". It is left out',
      '"far": metadata.namespace: is "default", but the VirtualMCPServer "front" has "shop"',
    ].map((text) => expect.stringContaining(text)),
  );
});

test("another gateway's member is not warned of", () => {
  const other = { groupRef: { name: 'other' } };
  const file = writeResources([GROUP, gateway(), entry(), gateway(other, 'back'), entry(other, 'docs')]);

  expect(load({ file, name: 'front' }).warnings).toEqual([]);
});

test('a file that spec.config names and the laptop lacks is reported at its key', () => {
  expect(() => warningsOf(gateway({ config: { audit: { signingKeyFile: 'audit.key' } } }))).toThrow(
    /resources.yaml:\d+: VirtualMCPServer "front": spec.config.audit.signingKeyFile: /,
  );
});

test('validate --print shows the config of the laptop, with its Secrets masked', async () => {
  const { stdout } = await vmcp(['validate', '--print', '-c', exampleFile('remote')]);

  expect(JSON.parse(stdout).backends).toMatchObject([{ name: 'search' }, { name: 'wiki' }]);
  expect(stdout).not.toContain('replace-me');
});
