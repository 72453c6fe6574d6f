import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { pipeline } from 'node:stream';
import { createServer } from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { pluralName } from '../../src/kubernetes/resources/kinds.js';
import { certificate } from '../support/certificate.js';
import {
  bearer,
  core,
  gateway,
  group,
  HOME,
  manifest,
  OWNED_KINDS,
  remote,
  resource,
  server,
  startCluster,
  startOperator,
} from '../support/cluster/operator.js';
import { vmcp, writeConfig } from '../support/gateway.js';
import { lacks } from '../support/programs.js';

const grantsOf = ({ rules }) =>
  rules.flatMap(({ resources, verbs }) =>
    resources.flatMap((plural) => verbs.map((verb) => `${verb} ${plural}`)),
  );

test("gateways get the image of the operator's own pod, and every shipped right is used or passed on", async () => {
  const api = await startCluster();
  const { spec } = parse(manifest('install/deployment.yaml')).spec.template;
  api.apply([
    core('Pod', 'operator-1', { spec }, { namespace: HOME }),
    core('Secret', 'token', { stringData: { token: 'value' } }),
    group(),
    gateway('front', { replicas: 2 }),
    server('piped', { transport: 'stdio' }),
    bearer('auth', 'token'),
    remote('MCPRemoteProxy', 'far'),
    remote('MCPServerEntry', 'direct', { externalAuthConfigRef: { name: 'auth' } }),
    resource('MCPOIDCConfig', 'login', { type: 'inline' }),
    resource('MCPAuthzConfig', 'rules', { type: 'cedarv1', config: {} }),
    ...['MCPToolConfig', 'MCPTelemetryConfig'].map((kind) => resource(kind, 'any')),
    resource('VirtualMCPCompositeToolDefinition', 'any', { name: 'any', steps: [] }),
  ]);
  await startOperator(api, { env: { VMCP_IMAGE: '', POD_NAME: 'operator-1' } });
  await expect.poll(() => api.list('Service')).toHaveLength(3);
  await expect.poll(() => api.list('PodDisruptionBudget')).toHaveLength(1);
  expect(api.get('Deployment', 'front').spec.template.spec.containers[0].image).toBe(
    spec.containers[0].image,
  );

  // What an earlier version made under another name is no longer wanted.
  for (const kind of OWNED_KINDS) {
    const { metadata, ...content } = api.list(kind, 'default').find((each) => each.metadata.ownerReferences);
    const { labels, annotations, ownerReferences } = metadata;
    api.apply({ ...content, metadata: { name: 'earlier', labels, annotations, ownerReferences } });
  }
  await expect.poll(() => OWNED_KINDS.filter((kind) => api.get(kind, 'earlier'))).toEqual([]);

  const shipped = [api.get('ClusterRole', 'vmcp-operator'), api.get('Role', 'vmcp-operator', HOME)].flatMap(
    grantsOf,
  );
  const needed = () => [
    ...api.requests.map(({ verb, resource }) => `${verb} ${resource}`),
    ...api.requests.filter(({ status }) => status === 201).map(({ resource }) => `create ${resource}`),
    ...api.list('Role', 'default').flatMap(grantsOf),
    ...api
      .list('Service')
      .flatMap(({ metadata }) => metadata.ownerReferences)
      .filter(({ blockOwnerDeletion }) => blockOwnerDeletion)
      .map(({ kind }) => `update ${pluralName(kind)}/finalizers`),
  ];
  await expect.poll(() => shipped.filter((grant) => !needed().includes(grant))).toEqual([]);
});

test("objects hold up their owner's deletion, and are written without that under a role that forbids it", async () => {
  const api = await startCluster({ withheld: 'mcpservers/finalizers' });
  const blocksOf = (name) =>
    api
      .ownedBy(name)
      .map((object) => api.get(...object.split('/')).metadata.ownerReferences[0].blockOwnerDeletion);
  api.apply(server('old'));
  const operator = await startOperator(api);
  await expect.poll(() => blocksOf('old')).toEqual(Array(5).fill(undefined));
  api.apply(server('old', { image: 'server:2' }));
  await expect
    .poll(() => api.statusOf('MCPServer', 'old'))
    .toMatchObject({ phase: 'Pending', observedGeneration: 2 });
  expect(api.get('Deployment', 'old').spec.template.spec.containers[1].image).toBe('server:2');
  await expect.poll(() => operator.logs('does not allow blockOwnerDeletion')).toHaveLength(1);
  await api.caughtUp();
  for (const { message } of api.denied.splice(0)) expect(message).toContain('blockOwnerDeletion');

  const settled = api.changes().length;
  api.apply(manifest('install/rbac.yaml'));
  api.patch('MCPServer', 'old', { metadata: { labels: { touched: 'yes' } } });
  await api.caughtUp();
  expect(api.changes()).toHaveLength(settled);

  api.apply([server('old', { image: 'server:3' }), server('new')]);
  await expect.poll(() => blocksOf('new')).toEqual(Array(5).fill(true));
  await expect.poll(() => blocksOf('old')).toContain(true);
});

test('it keeps to --namespaces, and neither is ready nor acts until it has listed everything', async () => {
  const api = await startCluster();
  api.apply(['default', 'blue', 'red'].map((namespace) => server('fetch', {}, namespace)));
  const release = api.stall({ verb: 'list', resource: 'secrets', namespace: 'blue' });
  // It can do without these, which a role of its user's may not allow.
  api.stall({ verb: 'list', resource: 'events', namespace: 'blue' });
  const operator = await startOperator(api, { args: ['--namespaces=default, blue'] });
  await expect.poll(operator.isLeader).toBe(true);
  expect(await Promise.all(['/healthz', '/readyz', '/other'].map(operator.probe))).toEqual([200, 503, 404]);
  expect(api.changes()).toEqual([]);

  release();
  await expect.poll(() => operator.probe('/readyz')).toBe(200);
  await expect
    .poll(() => api.list('Service').map(({ metadata }) => metadata.namespace))
    .toEqual(['blue', 'default']);
  const asked = api.requests
    .filter(({ resource }) => resource !== 'leases')
    .map(({ namespace }) => namespace);
  expect(new Set(asked)).toEqual(new Set(['default', 'blue']));
});

test('without an image it says how to name one', async () => {
  const api = await startCluster();
  const env = { KUBECONFIG: api.kubeconfig('vmcp-operator', HOME), VMCP_IMAGE: '', POD_NAME: 'absent' };
  expect(await vmcp(['operator', '--port=0'], { env })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('--image or VMCP_IMAGE'),
  });
});

test.skipIf(lacks('openssl'))(
  "over TLS it trusts the cluster's authority and no other (needs openssl)",
  async () => {
    const api = await startCluster();
    const { files, pair } = certificate();
    const front = createServer(pair, (socket) =>
      pipeline(socket, connect(Number(new URL(api.url).port), '127.0.0.1'), socket, () => {}),
    );
    await once(front.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void front.close());
    function startWith(trust) {
      const config = JSON.parse(readFileSync(api.kubeconfig('vmcp-operator', HOME), 'utf8'));
      config.clusters[0].cluster = { server: `https://127.0.0.1:${front.address().port}`, ...trust };
      return startOperator(api, { env: { KUBECONFIG: writeConfig(config) } });
    }

    const doubting = await startWith({});
    await expect
      .poll(() => doubting.logs('cannot be watched')[0]?.error)
      .toContain('self-signed certificate');
    expect(api.requests).toEqual([]);

    await startWith({ 'certificate-authority': files.certFile });
    await api.caughtUp();
    api.apply(server('fetch'));
    await expect.poll(() => api.ownedBy('fetch')).toHaveLength(5);
  },
);
