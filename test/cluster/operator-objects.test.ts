import { expect, test } from 'vitest';
import {
  core,
  gateway,
  group,
  IMAGE,
  remote,
  server,
  startCluster,
  startOperator,
} from '../support/cluster/operator.js';

const podSpecOf = (api, name) => api.get('Deployment', name)?.spec.template.spec;
const namesOf = (items) => items.map(({ name }) => name);

test('objects follow their resource as it is created, changed and deleted', async () => {
  const api = await startCluster();
  await startOperator(api);
  api.apply([
    group(),
    gateway('front'),
    server('fetch', { args: ['--fast'] }),
    remote('MCPRemoteProxy', 'far'),
  ]);
  await expect
    .poll(() => api.ownedBy('front'))
    .toEqual([
      'ServiceAccount/front-vmcp',
      'Role/front-vmcp',
      'RoleBinding/front-vmcp',
      'ConfigMap/front-vmcp-config',
      'Deployment/front',
      'Service/vmcp-front',
    ]);
  await expect.poll(() => api.ownedBy('far')).toContain('Service/mcp-far-remote-proxy');
  await expect
    .poll(() => api.statusOf('MCPServer', 'fetch'))
    .toMatchObject({
      phase: 'Pending',
      observedGeneration: 1,
      url: 'http://mcp-fetch-proxy.default.svc.cluster.local:8080/mcp',
    });
  expect(podSpecOf(api, 'front').containers).toMatchObject([{ name: 'vmcp', image: IMAGE }]);

  api.apply(server('fetch', { image: 'server:2', proxyPort: 9000 }));
  await expect.poll(() => api.statusOf('MCPServer', 'fetch').observedGeneration).toBe(2);
  expect(api.statusOf('MCPServer', 'fetch').url).toContain(':9000/');
  expect(podSpecOf(api, 'fetch').containers[1].image).toBe('server:2');
  expect(podSpecOf(api, 'fetch').containers[1]).not.toHaveProperty('args');
  expect(api.get('Service', 'mcp-fetch-proxy').spec.ports).toMatchObject([{ port: 9000 }]);

  const always = ['ConfigMap/fetch-runconfig', 'NetworkPolicy/mcp-fetch'];
  api.apply(server('fetch', { transport: 'stdio' }));
  await expect
    .poll(() => api.ownedBy('fetch'))
    .toEqual([
      ...['ServiceAccount', 'Role', 'RoleBinding'].map((kind) => `${kind}/fetch-proxy-runner`),
      ...always,
      'StatefulSet/fetch',
      'Service/mcp-fetch-proxy',
    ]);
  api.apply(server('fetch', { serviceAccount: 'default' }));
  await expect
    .poll(() => api.ownedBy('fetch'))
    .toEqual([...always, 'Deployment/fetch', 'Service/mcp-fetch-proxy']);

  api.delete('MCPServer', 'fetch');
  api.delete('VirtualMCPServer', 'front');
  await api.caughtUp();
  await expect.poll(() => [...api.ownedBy('fetch'), ...api.ownedBy('front')]).toEqual([]);
  expect(api.ownedBy('far')).toHaveLength(4);
});

test('edited and deleted objects are put right, and what others add is kept', async () => {
  const api = await startCluster();
  api.apply([group(), gateway('front'), server('fetch', { replicas: 1 })]);
  await startOperator(api);
  await expect.poll(() => [...api.ownedBy('front'), ...api.ownedBy('fetch')]).toHaveLength(11);

  const contentOf = (kind, name) => {
    const { metadata, ...content } = api.get(kind, name) ?? {};
    return { ...content, labels: metadata?.labels };
  };
  const pod =
    (edit) =>
    ({ spec }) =>
      edit(spec.template.spec);
  const edits = [
    ['ConfigMap', 'front-vmcp-config', ({ data }) => Object.assign(data, { 'config.yaml': 'other' })],
    ['Role', 'front-vmcp', ({ rules }) => Object.assign(rules[0], { resourceNames: undefined })],
    [
      'RoleBinding',
      'front-vmcp',
      ({ subjects }) => subjects.push({ kind: 'ServiceAccount', name: 'default' }),
    ],
    ['Service', 'vmcp-front', ({ spec }) => Object.assign(spec.selector, { version: 'other' })],
    ['Service', 'vmcp-front', ({ spec }) => Object.assign(spec.ports[0], { port: 80 })],
    ['Service', 'vmcp-front', ({ metadata }) => Object.assign(metadata, { labels: null })],
    ['NetworkPolicy', 'mcp-fetch', ({ spec }) => spec.ingress.push({})],
    ['NetworkPolicy', 'mcp-fetch', ({ spec }) => Object.assign(spec.podSelector.matchLabels, { no: 'pod' })],
    ['Deployment', 'fetch', ({ spec }) => Object.assign(spec, { replicas: 0 })],
    ['Deployment', 'fetch', pod(({ containers }) => Object.assign(containers[1], { image: 'other:1' }))],
    [
      'Deployment',
      'fetch',
      pod(({ containers }) => delete containers[1].securityContext.allowPrivilegeEscalation),
    ],
    [
      'Deployment',
      'fetch',
      pod(({ volumes }) => volumes.splice(1, 1, { name: 'mcp-tmp', hostPath: { path: '/data' } })),
    ],
  ];
  for (const [kind, name, edit] of edits) {
    const [before, edited] = [contentOf(kind, name), api.get(kind, name)];
    edit(edited);
    api.patch(kind, name, edited);
    expect(contentOf(kind, name)).not.toEqual(before);
    await expect.poll(() => contentOf(kind, name), { message: String(edit) }).toEqual(before);
  }

  const owned = api.ownedBy('front');
  for (const object of owned) api.delete(...object.split('/'));
  await expect.poll(() => api.ownedBy('front')).toEqual(owned);

  const containers = [...podSpecOf(api, 'front').containers, { name: 'mesh', image: 'mesh:1' }];
  api.patch('Deployment', 'front', { spec: { replicas: 3, template: { spec: { containers } } } });
  api.patch('VirtualMCPServer', 'front', { spec: { imagePullSecrets: [{ name: 'pull' }] } });
  await expect.poll(() => podSpecOf(api, 'front').imagePullSecrets).toEqual([{ name: 'pull' }]);
  expect(namesOf(podSpecOf(api, 'front').containers).sort()).toEqual(['mesh', 'vmcp']);
  expect(api.get('Deployment', 'front').spec.replicas).toBe(3);

  // A field that the spec has dropped goes even when an edit is in the way of the apply.
  api.fail({ verb: 'patch', resource: 'deployments', name: 'front' }, { status: 422, times: 1 });
  api.patch('VirtualMCPServer', 'front', { spec: { imagePullSecrets: null } });
  await expect.poll(() => podSpecOf(api, 'front').imagePullSecrets).toBeUndefined();
});

test('an object that is not its own is never changed or removed', async () => {
  const api = await startCluster();
  const reasonOf = (name) => api.conditionOf('MCPServer', name)?.reason;
  const ownerOf = ({ apiVersion, kind, metadata: { name, uid } }, controller) => ({
    ownerReferences: [{ apiVersion, kind, name, uid, controller }],
  });
  const [, shared, tied] = api.apply(['clash', 'shared', 'tied', 'raced'].map((name) => server(name)));
  const foreign = api.apply([
    core('Service', 'mcp-clash-proxy', { spec: { ports: [{ port: 80 }] } }),
    // As ToolHive's operator would make it for the same resource.
    core('ConfigMap', 'shared-runconfig', { data: { theirs: 'yes' } }, ownerOf(shared, true)),
    core('ConfigMap', 'notes', { data: { theirs: 'yes' } }, ownerOf(tied)),
  ]);
  const creation = { verb: 'patch', name: 'raced-runconfig' };
  const release = api.stall(creation);
  await startOperator(api);
  await expect.poll(() => api.requests).toContainEqual(expect.objectContaining(creation));
  foreign.push(...api.apply(core('ConfigMap', 'raced-runconfig', { data: { theirs: 'yes' } })));
  release();

  await expect
    .poll(() => ['clash', 'shared', 'tied', 'raced'].map(reasonOf))
    .toEqual(['NameTaken', 'NameTaken', 'DeploymentNotReady', 'NameTaken']);
  expect(api.conditionOf('MCPServer', 'clash').message).toContain(
    'The Service "mcp-clash-proxy" exists and does not belong',
  );
  expect(api.ownedBy('clash')).toEqual([]);
  expect(foreign.map(({ kind, metadata }) => api.get(kind, metadata.name))).toEqual(foreign);

  api.apply([group(), gateway('tied')]);
  await expect
    .poll(() => api.conditionOf('VirtualMCPServer', 'tied')?.message)
    .toContain('The Deployment "tied" exists');

  api.delete('Service', 'mcp-clash-proxy');
  await expect.poll(() => reasonOf('clash')).toBe('DeploymentNotReady');
  expect(api.ownedBy('clash')).toContain('Service/mcp-clash-proxy');
});
