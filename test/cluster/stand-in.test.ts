import { readFileSync, readlinkSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import { Attach, KubeConfig, KubernetesObjectApi, Watch } from '@kubernetes/client-node';
import { expect, test } from 'vitest';
import { startApiServer } from '../support/cluster/api-server.js';
import { canRunPods, startKubelet } from '../support/cluster/kubelet.js';
import { CLI, isRunning } from '../support/gateway.js';

const RBAC = 'rbac.authorization.k8s.io/v1';
const object = (apiVersion, kind, name, content = {}, metadata = {}) => ({
  apiVersion,
  kind,
  metadata: { name, namespace: 'default', ...metadata },
  ...content,
});
const configMap = (name, data?, metadata?) => object('v1', 'ConfigMap', name, { data }, metadata);
const role = (name, ...rules) =>
  object(RBAC, 'Role', name, { rules: rules.map((rule) => ({ apiGroups: [''], ...rule })) });
const grant = (...rules) => [
  object('v1', 'ServiceAccount', 'robot'),
  role('robot', ...rules),
  object(RBAC, 'RoleBinding', 'robot', {
    roleRef: { kind: 'Role', name: 'robot' },
    subjects: [{ kind: 'ServiceAccount', name: 'robot' }],
  }),
];
const workload = (kind, name, container, pod = {}) =>
  object('apps/v1', kind, name, {
    spec: {
      selector: { matchLabels: { name } },
      template: {
        metadata: { labels: { name } },
        spec: { containers: [{ name: 'main', image: 'node', ...container }], ...pod },
      },
    },
  });

function connect(api, account?) {
  const config = new KubeConfig();
  config.loadFromFile(api.kubeconfig(account));
  const client = KubernetesObjectApi.makeApiClient(config);
  const apply = (body, manager, force?) =>
    client.patch(body, undefined, undefined, manager, force, 'application/apply-patch+yaml');
  async function watch(query) {
    const events = [];
    await new Watch(config).watch(
      '/api/v1/configmaps',
      query,
      (type, { metadata, code }) => events.push(`${type} ${code ?? metadata.name ?? ''}`),
      () => events.push('end'),
    );
    return events;
  }
  return { config, client, apply, watch };
}
const refused = (request, code) => expect(request).rejects.toMatchObject({ code });

test('server-side apply merges by owner, and writes nothing when nothing changes', async () => {
  const api = await startApiServer();
  const { apply } = connect(api);
  const resources = { limits: { cpu: '1000m', memory: '1024Mi' } };
  const web = (env) => workload('Deployment', 'web', { env, resources, args: [] });
  const main = () => api.get('Deployment', 'web').spec.template.spec.containers[0];
  await apply(web([{ name: 'A', value: '1' }]), 'operator');
  expect(main().resources.limits).toEqual({ cpu: '1', memory: '1Gi' });
  expect(main()).not.toHaveProperty('args');
  await apply(workload('Deployment', 'web', { env: [{ name: 'B', value: '2' }] }), 'other');
  const { revision } = api.store;
  await apply(web([{ name: 'A', value: '1' }]), 'operator');
  expect(api.store.revision).toBe(revision);
  await refused(apply(web([{ name: 'B', value: '3' }]), 'operator'), 409);
  await apply(web([]), 'operator');
  expect(main().env).toEqual([{ name: 'B', value: '2' }]);
  expect((await apply(web([{ name: 'B', value: '3' }]), 'operator', true)).metadata.generation).toBe(4);
  await refused(apply(configMap('gone', {}, { uid: 'of-a-deleted-object' }), 'operator'), 409);
  expect(() => api.patch('Deployment', 'web', { spec: { selector: { matchLabels: null } } })).toThrow(
    'immutable',
  );
});

test('custom resources are pruned, defaulted and validated, keep status apart, and own objects', async () => {
  const properties = {
    spec: {
      type: 'object',
      required: ['size'],
      properties: { size: { type: 'integer' }, mode: { type: 'string', default: 'a' } },
    },
    status: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true },
  };
  const version = {
    name: 'v1',
    served: true,
    subresources: { status: {} },
    schema: { openAPIV3Schema: { type: 'object', properties } },
  };
  const spec = {
    group: 'test.dev',
    scope: 'Namespaced',
    names: { kind: 'Toy', plural: 'toys' },
    versions: [version],
  };
  const api = await startApiServer({
    crds: [object('apiextensions.k8s.io/v1', 'CustomResourceDefinition', 'toys.test.dev', { spec })],
  });
  const { client } = connect(api);
  const toy = (content) => object('test.dev/v1', 'Toy', 'toy', content);
  await refused(client.create(toy({ spec: {} })), 422);
  const created = await client.create(toy({ spec: { size: 1, extra: 1 }, status: { phase: 'Early' } }));
  expect([created.spec, created.status]).toEqual([{ size: 1, mode: 'a' }, undefined]);
  const response = await fetch(
    `${api.url}/apis/test.dev/v1/namespaces/default/toys/toy/status?fieldManager=operator`,
    {
      method: 'PATCH',
      headers: { authorization: `Bearer ${api.adminToken}`, 'content-type': 'application/apply-patch+yaml' },
      body: JSON.stringify(toy({ spec: { size: 2 }, status: { phase: 'Ready' } })),
    },
  );
  expect(await response.json()).toMatchObject({
    metadata: { generation: 1 },
    spec: { size: 1 },
    status: { phase: 'Ready' },
  });
  await refused(client.replace(created), 409);
  api.apply(
    configMap(
      'owned',
      {},
      {
        ownerReferences: [{ apiVersion: 'test.dev/v1', kind: 'Toy', name: 'toy', uid: created.metadata.uid }],
      },
    ),
  );
  await client.delete(created);
  await expect.poll(() => api.list('ConfigMap')).toEqual([]);
});

test('watches replay, follow selectors, send bookmarks and expire', async () => {
  const api = await startApiServer({ bookmarkMs: 20 });
  const { watch } = connect(api);
  const { resourceVersion } = api.apply(configMap('one'))[0].metadata;
  api.patch('ConfigMap', 'one', { metadata: { labels: { on: 'yes' } } });
  const events = await watch({ resourceVersion, labelSelector: 'on in (yes)', timeoutSeconds: 1 });
  api.patch('ConfigMap', 'one', { data: { a: 'b' } });
  api.patch('ConfigMap', 'one', { metadata: { labels: null } });
  await expect.poll(() => events).toEqual(['ADDED one', 'MODIFIED one', 'DELETED one', 'end']);
  const marked = await watch({ allowWatchBookmarks: true });
  await expect.poll(() => marked).toContain('BOOKMARK ');
  api.dropWatches();
  await expect.poll(() => marked).toContain('end');
  api.compact();
  const expired = await watch({ resourceVersion });
  await expect.poll(() => expired).toEqual(['ERROR 410', 'end']);
});

test('RBAC honours names and prevents escalation; chosen requests fail or stall', async () => {
  const api = await startApiServer();
  const readOne = { resources: ['configmaps'], resourceNames: ['one'], verbs: ['list', 'patch'] };
  api.apply(
    grant(readOne, { apiGroups: ['rbac.authorization.k8s.io'], resources: ['roles'], verbs: ['create'] }),
  );
  const { client, apply } = connect(api, 'robot');
  const list = (fields?) =>
    client.list('v1', 'ConfigMap', 'default', undefined, undefined, undefined, fields);
  await refused(list(), 403);
  await refused(apply(configMap('one'), 'robot'), 403);
  await client.create(role('held', readOne));
  await refused(client.create(role('wider', { resources: ['secrets'], verbs: ['get'] })), 403);
  expect(api.denied.map(({ verb }) => verb)).toEqual(['list', 'patch', 'create']);
  api.fail({ verb: 'list' }, { status: 503, times: 1 });
  await refused(list('metadata.name=one'), 503);
  const release = api.stall({ verb: 'list' });
  const held = list('metadata.name=one');
  await expect.poll(() => api.requests.at(-1).status).toBeUndefined();
  api.apply(configMap('one'));
  release();
  expect((await held).items).toHaveLength(1);
});

const images = { node: [process.execPath], vmcp: [process.execPath, CLI] };

test.runIf(canRunPods)('a gateway in one pod reaches another by its Service name', async () => {
  const api = await startApiServer();
  const kubelet = await startKubelet(api, { images });
  const container = {
    image: 'vmcp',
    args: ['serve', '--config=/etc/vmcp/config.yaml', '--host=0.0.0.0', '--port=4483'],
    ports: [{ name: 'http', containerPort: 4483 }],
    readinessProbe: { httpGet: { path: '/health', port: 'http' } },
    volumeMounts: [{ name: 'config', mountPath: '/etc/vmcp' }],
  };
  const urlOf = (name, path) => `http://${name}.default.svc.cluster.local:80${path}`;
  const gateway = (name, backends) => [
    configMap(name, { 'config.yaml': JSON.stringify({ backends, incomingAuth: { type: 'anonymous' } }) }),
    workload('Deployment', name, container, { volumes: [{ name: 'config', configMap: { name } }] }),
    object('v1', 'Service', name, {
      spec: { selector: { name }, ports: [{ port: 80, targetPort: 'http' }] },
    }),
  ];
  api.apply([...gateway('inner', []), ...gateway('outer', [{ name: 'inner', url: urlOf('inner', '/mcp') }])]);
  const status = async () => (await fetch(kubelet.reachableUrl(urlOf('outer', '/status')))).json();
  await expect.poll(status).toMatchObject({ backends: [{ health: 'healthy' }] });
  const mounted = kubelet.container('inner', 'main').localPath('/etc/vmcp');
  const before = readlinkSync(`${mounted}/..data`);
  api.patch('ConfigMap', 'inner', { data: { added: 'later' } });
  await expect.poll(() => readFileSync(`${mounted}/added`, 'utf8')).toBe('later');
  expect(readlinkSync(`${mounted}/..data`)).not.toBe(before);
});

test.runIf(canRunPods)('containers are attached to, restarted and replaced', async () => {
  const api = await startApiServer();
  const kubelet = await startKubelet(api, { images });
  const echo = {
    args: ['-e', 'console.log("$(WORD)", "KUBECONFIG" in process.env); process.stdin.pipe(process.stdout)'],
    env: [{ name: 'WORD', valueFrom: { secretKeyRef: { name: 'words', key: 'word' } } }],
    stdin: true,
    stdinOnce: true,
  };
  api.apply([
    object('v1', 'Secret', 'words', { stringData: { word: 'hello' } }),
    workload('StatefulSet', 'echo', echo),
    ...grant({ resources: ['pods/attach'], verbs: ['get'] }),
  ]);
  await expect.poll(() => kubelet.logs('echo', 'main')).toBe('hello true\n');
  const [stdin, stdout] = [new PassThrough(), new PassThrough()];
  const attach = () =>
    new Attach(connect(api, 'robot').config).attach('default', 'echo-0', 'main', stdout, null, stdin, false);
  await expect(attach()).rejects.toMatchObject({ message: expect.stringContaining('403') });
  api.apply(grant({ resources: ['pods/attach'], verbs: ['get', 'create'] }));
  await attach();
  stdin.end('ping');
  expect((await stdout.toArray()).join('')).toBe('ping');
  await expect
    .poll(() => api.get('Pod', 'echo-0').status.containerStatuses)
    .toMatchObject([{ ready: true, restartCount: 1, lastState: { terminated: { exitCode: 0 } } }]);
  const pid = kubelet.container('echo', 'main').pid();
  api.apply(workload('StatefulSet', 'echo', echo, { automountServiceAccountToken: false }));
  await expect.poll(() => kubelet.logs('echo', 'main')).toContain('hello false');
  expect(isRunning(pid)).toBe(false);
  expect(api.get('StatefulSet', 'echo').status).toMatchObject({ observedGeneration: 2, readyReplicas: 1 });
});
