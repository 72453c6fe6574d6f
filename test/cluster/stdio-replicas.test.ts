import { expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { checkAttachesToOwnPod } from '../../src/kubernetes/gateway/own-pod.js';
import { connect } from '../support/clients.js';
import { resource, STARTING, startCluster } from '../support/cluster/deployed.js';
import { canRunPods } from '../support/cluster/kubelet.js';
import { server, startCluster as startApi, startOperator } from '../support/cluster/operator.js';
import { vmcp, writeConfig } from '../support/gateway.js';

const SERVICE = 'http://mcp-pipe-proxy.default.svc.cluster.local:8080/mcp';

test('the operator keeps a stdio server at one replica, unless its resource stops it', async () => {
  const api = await startApi();
  const replicas = () => api.get('StatefulSet', 'pipe')?.spec.replicas;
  api.apply(server('pipe', { transport: 'stdio' }));
  await startOperator(api);
  await expect.poll(replicas).toBe(1);

  for (const count of [2, 0, 5]) {
    api.patch('StatefulSet', 'pipe', { spec: { replicas: count } });
    await expect.poll(replicas).toBe(1);
  }

  api.apply(server('pipe', { transport: 'stdio', replicas: 2 }));
  await expect.poll(() => api.conditionOf('MCPServer', 'pipe', 'Valid').message).toContain('must be 0 or 1');
  expect(replicas()).toBe(1);
  api.apply(server('pipe', { transport: 'stdio', replicas: 0 }));
  const state = () => [replicas(), api.statusOf('MCPServer', 'pipe').phase];
  await expect.poll(state).toEqual([0, 'Stopped']);
  api.apply(server('pipe', { transport: 'stdio' }));
  await expect.poll(state).toEqual([1, 'Pending']);
  await expect.poll(() => api.eventsOf('pipe').at(-1)?.reason).toBe('DeploymentNotReady');

  await api.caughtUp();
  const settled = api.changes().length;
  await api.caughtUp();
  expect(api.changes().slice(settled)).toEqual([]);
});

test.runIf(canRunPods).each([
  ['with VMCP_POD_NAME', true],
  ['without VMCP_POD_NAME, as earlier versions rendered it', false],
])(
  'a stdio server that is scaled with no operator gives each caller its own result: %s',
  { timeout: 240_000 },
  async (_name, hasPodName) => {
    const { api, kubelet } = await startCluster();
    const spec = { image: 'sample', transport: 'stdio', args: ['pipe', 'legacy'] };
    const { stdout } = await vmcp(['render', writeConfig(resource('MCPServer', 'pipe', spec))]);
    const objects = parseAllDocuments(stdout).map((document) => document.toJS());
    const [proxy] = objects.find(({ kind }) => kind === 'StatefulSet').spec.template.spec.containers;
    if (!hasPodName) proxy.env = proxy.env.filter(({ name }) => name !== 'VMCP_POD_NAME');
    api.apply(objects);
    api.patch('StatefulSet', 'pipe', { spec: { replicas: 2 } });

    const statusIn = (pod) => kubelet.container(pod, 'toolhive')?.status;
    await expect.poll(() => statusIn('pipe-0')?.ready, STARTING).toBe(true);
    await expect
      .poll(() => statusIn('pipe-1')?.ready || statusIn('pipe-1')?.lastState.terminated, STARTING)
      .toBeTruthy();

    // The two callers are spread over the Service's pods, and Ada's call is still open when Bob's is answered.
    const urls = kubelet.endpointUrls(SERVICE);
    const [ada, bob] = await Promise.all([urls[0], urls.at(-1)].map((url) => connect({ url })));
    const [forAda, forBob] = await Promise.all([
      ada.call('sleep', { ms: 500 }),
      bob.json('echo', { owner: 'Bob' }),
    ]);
    expect(forAda.content).toEqual([{ type: 'text', text: 'awake' }]);
    expect(forBob).toEqual({ from: 'pipe', owner: 'Bob' });

    expect(urls).toHaveLength(1);
    expect(statusIn('pipe-1').lastState.terminated.message).toContain('Scale its StatefulSet to 1');
    const attached = api.requests.filter(
      ({ resource, status }) => resource === 'pods/attach' && status === 101,
    );
    expect(attached).toHaveLength(1);

    api.apply(objects);
    await expect.poll(() => api.list('Pod').map(({ metadata }) => metadata.name)).toEqual(['pipe-0']);
  },
);

test.each([
  [true, { VMCP_NAME: 'pipe', VMCP_POD_NAME: 'pipe-0', HOSTNAME: 'node-7' }],
  [false, { VMCP_NAME: 'pipe', VMCP_POD_NAME: 'pipe-1', HOSTNAME: 'node-7' }],
  [true, { VMCP_NAME: 'pipe', HOSTNAME: 'pipe-0.mcp-pipe-proxy.default.svc' }],
  [false, { VMCP_NAME: 'pipe', HOSTNAME: 'pipe-10.mcp-pipe-proxy.default.svc' }],
  // A config of one's own may attach to any pod.
  [true, { HOSTNAME: 'pipe-1' }],
  [true, { VMCP_NAME: 'front', HOSTNAME: 'laptop-2' }],
])('attaching to pipe-0 is allowed: %s, with %j', (isAllowed, env) => {
  const backends = [{ name: 'pipe', transport: 'stdio', attach: { pod: 'pipe-0', container: 'mcp' } }];
  const check = expect(() => checkAttachesToOwnPod(backends, env));

  if (isAllowed) check.not.toThrow();
  else check.toThrow('A proxy attaches only to its own pod');
});
