import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { render } from '../../src/cli/render.js';
import { planFor } from '../../src/kubernetes/plan.js';
import { ResourceSet } from '../../src/kubernetes/resources/resource.js';
import { mockIo } from '../support/cli.js';
import { CLI, vmcp } from '../support/gateway.js';
import { errorsOf, findingsIn, findingsOf } from './findings.js';
import { bearer, entry, GROUP, gateway, resource, secret, server, writeResources } from './resource-files.js';

const withMetadata = (item, more) => ({ ...item, metadata: { ...item.metadata, ...more } });
const mounting = (name, mount, volumes = []) => ({
  podTemplateSpec: { spec: { containers: [{ name, volumeMounts: [mount] }], volumes } },
});
const encoded = (token) => ({ ...secret('db', undefined), data: { token } });
const ownBackend = { name: 'own', url: 'https://own.example.com/mcp', caBundlePath: '/ca.pem' };

test.each([
  ['config: unknown key, which has no effect. Put it under spec', { ...gateway(), config: { audit: {} } }],
  ['labels: unknown key, which has no effect. Put it under metadata', { ...server(), labels: {} }],
  [
    'sepc: unknown key, which has no effect. Did you mean "spec"?',
    { ...resource('MCPGroup', 'x'), sepc: {} },
  ],
  [
    'metadata.namepsace: unknown key, which has no effect. Did you mean "namespace"?',
    withMetadata(server(), { namepsace: 'x' }),
  ],
  ['metadata.namespace: a cluster refuses the namespace "A_b"', withMetadata(GROUP, { namespace: 'A_b' })],
  ['data.token: is not base64, so a cluster refuses it. Put plain text under stringData', encoded('plain')],
  ...['signingKeyFile', 'encryptDataTo'].map((key) => [
    `spec.config.audit.${key}: the pod has no mount for /keys/k`,
    gateway({ config: { audit: { enabled: true, includeRequestData: true, [key]: '/keys/k' } } }),
  ]),
  ['spec.config.pinFile: the pod has no mount for /etc/vmcp-config/p', gateway({ config: { pinFile: 'p' } })],
  [
    'spec.config.backends[0].caBundlePath: the pod has no mount',
    gateway({ config: { backends: [ownBackend] } }),
  ],
  [
    'volumeMounts[0].name: the pod has no volume "k"',
    gateway(mounting('vmcp', { name: 'k', mountPath: '/k' })),
  ],
  [
    'volumeMounts[0].name: the pod has no volume "s"',
    server(mounting('mcp', { name: 's', mountPath: '/s' })),
  ],
])('warned of: %s', (message, item) => {
  expect(findingsOf(item)).toEqual({ errors: [], warnings: [expect.stringContaining(message)] });
});

test('what a cluster adds, wrapped base64, a mounted file and a generated volume are quiet', () => {
  const added = { uid: 'u', creationTimestamp: null, managedFields: [], finalizers: [], generateName: 'x' };
  const pins = mounting('vmcp', { name: 'k', mountPath: '/etc/vmcp-config/p', subPath: 'p' }, [
    { name: 'k' },
  ]);

  expect(
    findingsOf(
      { ...withMetadata(gateway({ config: { pinFile: 'p' }, ...pins }), added), status: { phase: 'Ready' } },
      server(mounting('mcp', { name: 'mcp-tmp', mountPath: '/cache' })),
      encoded('dG9r\nZW4=\n'),
    ),
  ).toEqual({ errors: [], warnings: [] });
});

test('a reference into another namespace says where the object is, except in a cluster', () => {
  const resources = [bearer('db'), withMetadata(secret('db', { token: 'x' }), { namespace: 'east' })];

  expect(findingsOf(...resources).warnings).toEqual([
    expect.stringContaining('the Secret "db" is in the namespace "east", not in "shop"'),
  ]);
  const set = new ResourceSet();
  for (const item of resources) set.put(item);
  expect(planFor(resources[0], set, { setting: 'cluster' }).faults).toMatchObject([
    { message: 'the Secret "db" does not exist. Create it in the same namespace' },
  ]);
});

test.each([
  [/"db".*base64.*stringData/, encoded('my-plain-token!'), 'my-plain'],
  [/"db".*base64.*stringData/, encoded(12345), '12345'],
  [/"db".*is a number, not text. Put it in quotes/, secret('db', { token: 12345 }), '12345'],
])('a Secret is refused with the cause %s, and without its value', (cause, item, value) => {
  const headerForward = {
    addHeadersFromSecret: [{ headerName: 'X-Key', valueSecretRef: { name: 'db', key: 'token' } }],
  };
  const findings = findingsOf(bearer('db'), entry({ headerForward }), item);

  expect(findings.errors).toEqual(Array(2).fill(expect.stringMatching(cause)));
  expect(JSON.stringify(findings)).not.toContain(value);
});

test.each([
  [
    'check the file for a laptop with "vmcp validate --print -c',
    entry({ remoteUrl: 'http://127.0.0.1/mcp' }),
  ],
  ['spec.transport: unknown value. Did you mean "streamable-http"?', server({ transport: 'http' })],
  ['spec.transport: unknown value. Did you mean "stdio"?', server({ transport: 'stdin' })],
  [
    'oidcConfigRef: in the MCPOIDCConfig "idp", spec.inline.issuer: must start with https://',
    gateway({ incomingAuth: { type: 'oidc', oidcConfigRef: { name: 'idp', audience: 'x' } } }),
    resource('MCPOIDCConfig', 'idp', { type: 'inline', inline: { issuer: 'http://login.example.com' } }),
  ],
])('the error says: %s', (message, ...resources) => {
  expect(errorsOf(...resources)).toContainEqual(expect.stringContaining(message));
});

test('validate warns that --name has no effect', () => {
  expect(findingsIn(writeResources([GROUP, gateway()]), 'nope')).toEqual({
    errors: [],
    warnings: [expect.stringContaining('--name has no effect without --print')],
  });
});

test('render warns of an invalid namespace', () => {
  const io = mockIo();
  render(io, [writeResources([server()])], { namespace: 'Bad_NS', image: 'vmcp', clusterDomain: 'local' });

  expect(io.printError.mock.calls).toEqual([
    [expect.stringContaining('a cluster refuses the namespace "Bad_NS"')],
  ]);
});

test('render reads a pipe, and warns that --name has no effect', async () => {
  const script = 'cat "$0" | "$1" "$2" render - --name nope';
  const args = ['-c', script, writeResources([server()]), process.execPath, CLI];
  const { stdout, stderr } = await promisify(execFile)('sh', args);

  expect(stdout).toContain('kind: Deployment');
  expect(stderr).toBe('warning: --name has no effect, as every resource is rendered\n');
});

test('a repeated -c names the file that is used', async () => {
  const file = writeResources([GROUP]);

  expect(await vmcp(['-c', 'first.yaml', 'validate', '-c', file])).toMatchObject({
    code: 0,
    stderr: `warning: -c takes one file, so only ${file} is used\n`,
  });
});
