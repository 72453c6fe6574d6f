import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { expect, onTestFinished, test, vi } from 'vitest';
import { KubernetesApi } from '../../src/kubernetes/cluster/api.js';
import { Informer } from '../../src/kubernetes/cluster/informer.js';
import { MemberDiscovery } from '../../src/kubernetes/gateway/discovery.js';
import { Leader } from '../../src/kubernetes/operator/leader.js';
import { ResourceSet } from '../../src/kubernetes/resources/resource.js';
import { startApiServer } from '../support/cluster/api-server.js';
import {
  core,
  gateway,
  group,
  HOME,
  remote,
  server,
  startCluster,
  startOperator,
} from '../support/cluster/operator.js';
import { writeConfig } from '../support/gateway.js';

const imageOf = (api, name) => api.get('Deployment', name)?.spec.template.spec.containers[1].image;

/** Time passes by the leader's renewals. */
async function renewals(api, count) {
  const seen = () => api.writes().filter(({ resource }) => resource === 'leases').length;
  await expect.poll(seen).toBeGreaterThanOrEqual(seen() + count);
}

/** The product's client, in this process, as the admin of a stand-in. */
function clientOf(api, server = api.url) {
  vi.stubEnv('KUBECONFIG', writeConfig(readFileSync(api.kubeconfig(), 'utf8').replace(api.url, server)));
  const client = new KubernetesApi();
  vi.unstubAllEnvs();
  return client;
}

function followConfigMaps(client) {
  const [cache, warnings] = [new ResourceSet(), []];
  const log = { warnOnce: (_message, { error }) => warnings.push(error) };
  const informer = new Informer(client, cache, { kind: 'ConfigMap', changed() {} }, log);
  onTestFinished(() => informer.stop());
  return { warnings, names: () => cache.everywhere('ConfigMap').map(({ metadata }) => metadata.name) };
}

test('a settled resource causes no writes, over resyncs and a restart, which catches up on what it missed', async () => {
  const api = await startCluster({ pageSize: 2 });
  const resources = { limits: { cpu: 0.5, memory: '1024Mi' }, requests: {} };
  const volumes = [{ name: 'data', hostPath: '/data', mountPath: '/data' }];
  api.apply([
    group(),
    gateway('front'),
    remote('MCPRemoteProxy', 'far'),
    remote('MCPServerEntry', 'direct'),
    server('piped', { transport: 'stdio', resources, volumes, env: [{ name: 'EMPTY' }] }),
    server('changed'),
    server('damaged'),
    server('broken', { toolConfigRef: { name: 'absent' } }),
  ]);
  const args = ['--resync=100ms', '--lease-duration=5s'];
  const first = await startOperator(api, { args });
  await expect.poll(() => api.list('Service')).toHaveLength(5);
  await api.caughtUp();
  await renewals(api, 1);
  const settled = api.changes().length;
  await renewals(api, 2);
  expect(await first.stop()).toBe(0);
  expect(api.changes().slice(settled)).toEqual([]);

  api.apply(server('changed', { image: 'server:2' }));
  api.delete('ConfigMap', 'damaged-runconfig');
  await startOperator(api, { args });
  await api.caughtUp();
  await renewals(api, 2);
  expect(imageOf(api, 'changed')).toBe('server:2');
  const written = api
    .changes()
    .slice(settled)
    .map(({ resource, name }) => `${resource} ${name}`);
  expect([...new Set(written)].sort()).toEqual([
    'configmaps damaged-runconfig',
    'deployments changed',
    'mcpservers/status changed',
  ]);
});

test('a resync finds what no watch tells', async () => {
  const api = await startCluster();
  api.stall({ verb: 'watch', resource: 'services' });
  api.apply(server('fetch'));
  await startOperator(api, { args: ['--resync=200ms'] });
  await expect.poll(() => api.statusOf('MCPServer', 'fetch').url).toBeDefined();
  await api.caughtUp();
  api.delete('Service', 'mcp-fetch-proxy');
  await expect.poll(() => api.get('Service', 'mcp-fetch-proxy')).toBeDefined();
});

test('dropped watches resume, and after 410 Gone everything is listed again', async () => {
  const api = await startCluster();
  const member = (name, spec = {}) => server(name, { groupRef: { name: 'team' }, ...spec });
  api.apply([group(), member('kept'), member('gone')]);
  const operator = await startOperator(api);
  await expect.poll(() => api.list('Service')).toHaveLength(2);
  const count = (verb) => api.requests.filter((request) => request.verb === verb).length;
  const lists = count('list');
  await expect.poll(api.openWatches).toBe(lists);

  api.dropWatches();
  api.apply(member('kept', { image: 'server:2' }));
  await expect.poll(() => imageOf(api, 'kept')).toBe('server:2');
  await expect.poll(api.openWatches).toBe(lists);
  expect(count('list')).toBe(lists);

  const release = api.stall({ verb: 'watch' });
  api.dropWatches();
  api.apply(member('kept', { image: 'server:3' }));
  api.delete('MCPServer', 'gone');
  api.delete('Service', 'mcp-kept-proxy');
  api.compact();
  release();
  await expect.poll(() => imageOf(api, 'kept')).toBe('server:3');
  await expect.poll(() => api.statusOf('MCPGroup', 'team').servers).toEqual(['kept']);
  await expect.poll(() => api.ownedBy('kept')).toContain('Service/mcp-kept-proxy');
  await expect.poll(() => api.ownedBy('gone')).toEqual([]);
  await expect.poll(() => count('list')).toBe(2 * lists);
  expect(await operator.probe('/readyz')).toBe(200);
});

test('a watch that is put off waits and resumes, and a version or page that is refused starts a new list', async () => {
  const api = await startApiServer({ pageSize: 1 });
  api.apply(['a', 'b'].map((name) => core('ConfigMap', name)));
  const times = [];
  api.fail(({ verb }) => verb === 'list' && api.requests.length === 2, { status: 410 });
  api.fail(({ verb }) => verb === 'watch' && times.push(performance.now()), { status: 429, times: 1 });
  api.fail({ verb: 'watch' }, { status: 504, times: 1, message: () => 'Too large resource version' });
  const { names, warnings } = followConfigMaps(clientOf(api));
  await expect.poll(api.openWatches).toBe(1);
  const list = ['list 200', 'list 200'];
  expect(api.requests.map(({ verb, status }) => `${verb} ${status}`)).toEqual([
    ...['list 200', 'list 410', ...list],
    ...['watch 429', 'watch 504', ...list, 'watch 200'],
  ]);
  expect(times[1] - times[0]).toBeGreaterThan(950);
  expect(warnings).toEqual(['the test made this request fail', 'Too large resource version']);

  // An event of many chunks, some of which end within a character.
  api.apply(core('ConfigMap', 'c', { data: { text: '€'.repeat(100_000) } }));
  await expect.poll(names).toEqual(['a', 'b', 'c']);
});

test('a watch that is silent for its whole time is followed by a new list', async () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const bookmark = { type: 'BOOKMARK', object: { metadata: { resourceVersion: '7' } } };
  const watches = [
    { seconds: 300, events: [bookmark] },
    { seconds: 60, events: [] },
    { seconds: 300, events: [] },
  ];
  const requests = [];
  followConfigMaps({
    async send() {
      requests.push('list');
      return { metadata: { resourceVersion: '7' }, items: [] };
    },
    async *watch() {
      requests.push('watch');
      const { seconds = 0, events = [] } = watches.shift() ?? {};
      vi.advanceTimersByTime(seconds * 1000);
      yield* events;
    },
  });
  await expect.poll(() => requests.slice(0, 5)).toEqual(['list', 'watch', 'watch', 'watch', 'list']);
});

test('an empty reply is a success but no list, one that is not JSON is never quoted, and an event has a limit', async () => {
  let reply = '';
  const proxy = createServer((_request, response) => response.writeHead(reply ? 200 : 204).end(reply));
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void proxy.close());
  const client = clientOf(await startApiServer(), `http://127.0.0.1:${proxy.address().port}`);
  await client.delete(core('ConfigMap', 'a'));
  const { warnings } = followConfigMaps(client);
  await expect.poll(() => warnings).toContain('the reply of the API server is not a list');
  reply = '{"token":s3cret}';
  await expect(client.get('Secret', 'default', 'a')).rejects.toThrow(
    /^the reply of the API server is not JSON$/,
  );
  reply = ' '.repeat(16 * 2 ** 20 + 1);
  await expect(client.watch('/', new AbortController().signal).next()).rejects.toThrow(
    'an event over 16 MiB',
  );
});

test("the name of a member's Secret adds no term to the selector", async () => {
  const api = await startCluster();
  const valueSecretRef = { name: 'key,metadata.namespace=default', key: 'value' };
  const headerForward = { addHeadersFromSecret: [{ headerName: 'x-key', valueSecretRef }] };
  api.apply(remote('MCPServerEntry', 'direct', { headerForward }));
  api.patchStatus('MCPServerEntry', 'direct', { phase: 'Valid' });
  const client = clientOf(api);
  const send = vi.spyOn(client, 'send');
  const loaded = { config: { groupRef: 'team', backends: [] }, source: { content: {}, environment: {} } };
  const discovery = new MemberDiscovery(client, 'default', () => discovery.backendsFor(loaded), {
    warnOnce() {},
  });
  onTestFinished(() => discovery.stop());
  await expect
    .poll(() => send.mock.calls.map(([, path]) => new URL(path, api.url).searchParams.get('fieldSelector')))
    .toContain('metadata.name=key\\,metadata.namespace\\=default');
});

test('conflicts and server errors are tried again, ever more slowly, while others go ahead', async () => {
  const api = await startCluster();
  api.apply(['refused', 'contested', 'throttled'].map((name) => server(name)));
  api.fail({ verb: 'list', resource: 'secrets' }, { status: 503, times: 2 });
  api.fail({ resource: 'mcpservers/status', name: 'contested' }, { status: 409, times: 2 });
  api.fail({ verb: 'patch', name: 'contested-runconfig' }, { status: 409, times: 1 });
  const throttled = [];
  api.fail(
    ({ verb, name }) =>
      verb === 'patch' && name === 'throttled-runconfig' && throttled.push(performance.now()),
    { status: 429, times: 1 },
  );
  const tries = [];
  const mend = api.fail(
    ({ verb, name }) => verb === 'patch' && name === 'refused-proxy-runner' && tries.push(performance.now()),
    // Each new message changes the status, which must not count as a reason to try at once.
    { message: () => `request ${tries.length} failed` },
  );
  await startOperator(api);
  await expect.poll(() => api.statusOf('MCPServer', 'contested').phase).toBe('Pending');
  expect(api.eventsOf('contested')).toEqual([]);
  await expect.poll(() => tries.length).toBeGreaterThanOrEqual(5);
  expect(tries[4] - tries[0]).toBeGreaterThan(1000);
  expect(api.conditionOf('MCPServer', 'refused')).toMatchObject({
    reason: 'ApplyFailed',
    message: expect.stringMatching(/request \d+ failed/),
  });
  await expect.poll(() => api.statusOf('MCPServer', 'throttled').phase).toBe('Pending');
  expect(api.eventsOf('throttled')).toEqual([]);
  expect(throttled[1] - throttled[0]).toBeGreaterThan(950);
  mend();
  await expect.poll(() => api.statusOf('MCPServer', 'refused').phase).toBe('Pending');
});

test('a request for the lease that hangs is given up, and another is made', async () => {
  const api = await startApiServer();
  api.stall(() => api.requests.length === 1);
  const onElected = vi.fn();
  const options = { namespace: 'default', identity: 'me', leaseMs: 1500, onElected, onLost() {} };
  const leader = new Leader(clientOf(api), { ...options, log: { warnOnce() {} } });
  await expect.poll(() => onElected).toHaveBeenCalled();
  await leader.resign();
});

test('only the leader writes, and another takes over when it stops, dies or is cut off', async () => {
  const api = await startCluster();
  const lease = () => api.get('Lease', 'vmcp-operator', HOME).spec;
  async function expectServed(name, leader) {
    api.apply(server(name));
    await expect
      .poll(() => leader.logs('applied').map(({ object }) => object))
      .toContain(`Service/default/mcp-${name}-proxy`);
  }
  // Its lease outlasts the test, so only giving it up lets another in.
  const first = await startOperator(api, { args: ['--lease-duration=10m'] });
  await expect.poll(first.isLeader).toBe(true);
  const others = await Promise.all([1, 2].map(() => startOperator(api, { args: ['--lease-duration=5s'] })));
  for (const other of others) await expect.poll(() => other.probe('/readyz')).toBe(200);
  await expectServed('one', first);
  expect(others.flatMap((other) => [...other.logs('applied'), ...other.logs('leader')])).toEqual([]);

  expect(await first.stop()).toBe(0);
  await expect.poll(() => others.some((other) => other.isLeader())).toBe(true);
  const [second, third] = others[0].isLeader() ? others : others.toReversed();
  await expectServed('two', second);
  expect(third.isLeader()).toBe(false);
  expect(third.logs('applied')).toEqual([]);

  await second.stop('SIGKILL');
  await expectServed('three', third);
  expect(lease().leaseTransitions).toBe(2);

  api.stall({ resource: 'leases' });
  expect(await third.exited).toBe(1);
  expect(third.logs('the lease is lost')).toHaveLength(1);
});
