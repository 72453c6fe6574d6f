import { expect, test } from 'vitest';
import { buildReport, buildStatus } from '../../src/kubernetes/operator/status.js';
import { ResourceSet } from '../../src/kubernetes/resources/resource.js';
import {
  bearer,
  core,
  gateway,
  group,
  OWNED_KINDS,
  remote,
  resource,
  server,
  startCluster,
  startOperator,
} from '../support/cluster/operator.js';

const GATEWAY = ['VirtualMCPServer', 'front'];
const secret = (name, token) => core('Secret', name, { stringData: { token } });
const eventsOf = (api, name) => api.eventsOf(name).map(({ type, reason }) => `${type} ${reason}`);

function addPod(api, name) {
  const { metadata, spec } = api.get('Deployment', name).spec.template;
  api.apply(core('Pod', `${name}-1`, { spec }, metadata));
  return (container) => api.patchStatus('Pod', `${name}-1`, { containerStatuses: [container] });
}

test('a missing reference and an unsupported field are told, block nobody else, and heal', async () => {
  const api = await startCluster();
  api.apply([gateway('front'), server('hooked', { webhookConfigRef: { name: 'hook' } }), server('fine')]);
  await startOperator(api);
  await expect
    .poll(() => api.conditionOf(...GATEWAY))
    .toMatchObject({
      status: 'False',
      reason: 'ReferenceNotFound',
      observedGeneration: 1,
      message: expect.stringContaining('spec.groupRef: the MCPGroup "team" does not exist'),
    });
  expect(api.statusOf(...GATEWAY).phase).toBe('Failed');
  expect(api.conditionOf(...GATEWAY, 'GroupRefValidated').reason).toBe('GroupRefNotFound');
  await expect
    .poll(() => api.conditionOf('MCPServer', 'hooked', 'Valid'))
    .toMatchObject({
      status: 'False',
      reason: 'NotSupported',
      message: expect.stringContaining('spec.webhookConfigRef'),
    });
  await expect.poll(() => eventsOf(api, 'front')).toEqual(['Warning ReferenceNotFound']);
  await expect.poll(() => eventsOf(api, 'hooked')).toEqual(['Warning NotSupported']);
  await expect.poll(() => api.ownedBy('fine')).toHaveLength(5);
  expect([...api.ownedBy('front'), ...api.ownedBy('hooked')]).toEqual([]);

  api.apply([group(), server('hooked')]);
  await expect
    .poll(() => api.conditionOf('MCPServer', 'hooked', 'Valid'))
    .toMatchObject({ status: 'True', observedGeneration: 2 });
  await expect.poll(() => api.statusOf(...GATEWAY).phase).toBe('Pending');
  expect(api.conditionOf(...GATEWAY, 'GroupRefValidated')).toBeUndefined();
  api.patchStatus('Deployment', 'front', { readyReplicas: 1 });
  await expect.poll(() => eventsOf(api, 'front').at(-1)).toBe('Normal DeploymentReady');

  const discoveredBackends = [
    { name: 'a', status: 'ready' },
    { name: 'b', status: 'unavailable' },
  ];
  const foreign = { type: 'example.com/Scanned', status: 'True', reason: 'Clean', message: '' };
  const conditions = [foreign, ...api.statusOf(...GATEWAY).conditions];
  api.patchStatus(...GATEWAY, { discoveredBackends, conditions });
  await expect
    .poll(() => api.statusOf(...GATEWAY))
    .toMatchObject({
      phase: 'Degraded',
      discoveredBackends,
      message: expect.stringContaining('1 of 2 backends cannot be used: b'),
    });
  expect(api.conditionOf(...GATEWAY, foreign.type)).toEqual(foreign);

  const running = api.get('Deployment', 'front');
  api.delete('MCPGroup', 'team');
  await expect.poll(() => api.statusOf(...GATEWAY).message).toContain('keep their last valid config');
  expect(api.get('Deployment', 'front')).toEqual(running);
});

test('a long message is cut between characters', () => {
  const plan = { faults: [{ path: [], message: `a${'🙂'.repeat(20_000)}` }], warnings: [], leftOut: [] };
  const { fields, conditions } = buildReport(server('fetch'), plan, new ResourceSet(), 'cluster.local');
  for (const { message } of [fields, ...conditions]) expect(message).toMatch(/^a🙂{2047}\.?$/u);
});

test("another controller's condition is written once, though an earlier CRD has let it in twice", () => {
  const conditions = ['False', 'True'].map((status) => ({ type: 'example.com/Scanned', status }));
  const status = buildStatus(
    { ...group(), status: { conditions } },
    { fields: {}, conditions: [] },
    new Date(),
  );
  expect(status.conditions).toEqual([conditions[1]]);
});

test('a pod that is refused or in a crash loop is told of for as long as that lasts', async () => {
  const api = await startCluster();
  api.apply([group(), gateway('front'), server('piped', { transport: 'stdio' })]);
  await startOperator(api);
  await expect.poll(() => api.statusOf(...GATEWAY).url).toBeDefined();
  const piped = () => api.statusOf('MCPServer', 'piped');
  await expect.poll(piped).toMatchObject({ phase: 'Pending' });

  const quota = 'exceeded quota: team, requested: pods=1, used: pods=9, limited: pods=9';
  const refused = { phase: 'Failed', message: `Kubernetes refuses to create its pod: ${quota}` };
  const failure = { reason: 'FailedCreate', message: `pods "front-1-x" is forbidden: ${quota}` };
  api.patchStatus('Deployment', 'front', {
    conditions: [{ type: 'ReplicaFailure', status: 'True', ...failure }],
  });
  await expect.poll(() => api.statusOf(...GATEWAY)).toMatchObject(refused);
  api.patchStatus('Deployment', 'front', { conditions: [] });

  // A StatefulSet tells only by Events, which stay when their cause has gone.
  const attempt = (second, reason, message, uid = api.get('StatefulSet', 'piped').metadata.uid) =>
    core('Event', `piped.${second}`, {
      ...{ reason, message, lastTimestamp: `2030-01-01T00:00:0${second}Z` },
      involvedObject: { kind: 'StatefulSet', name: 'piped', namespace: 'default', uid },
    });
  const failed = `create Pod piped-0 in StatefulSet piped failed error: pods "piped-0" is forbidden: ${quota}`;
  api.apply([attempt(9, 'FailedCreate', 'of an earlier one', 'other'), attempt(1, 'FailedCreate', failed)]);
  await expect.poll(piped).toMatchObject(refused);
  api.apply(attempt(2, 'SuccessfulCreate', 'create Pod piped-0 in StatefulSet piped successful'));
  await expect.poll(piped).toMatchObject({ phase: 'Pending' });
  api.apply(attempt(3, 'FailedCreate', failed));
  await expect.poll(piped).toMatchObject(refused);
  api.apply(attempt(4, 'FailedCreate', `(combined from similar events): ${failed}, again`));
  await expect.poll(() => piped().message).toBe(`${refused.message}, again`);
  api.patchStatus('StatefulSet', 'piped', { replicas: 1, readyReplicas: 1 });
  await expect.poll(piped).toMatchObject({ phase: 'Ready' });

  const report = addPod(api, 'front');

  report({ name: 'vmcp', state: { waiting: { reason: 'ImagePullBackOff', message: 'no such image' } } });
  await expect
    .poll(() => api.statusOf(...GATEWAY).message)
    .toBe('The container "vmcp" cannot start: no such image');

  const ended = (exitCode) => ({ terminated: { exitCode, message: 'The port is taken\n' } });
  const crashing = { name: 'vmcp', ready: false, restartCount: 3, lastState: ended(1) };
  const told = (code) => `The container "vmcp" keeps crashing: it exits with code ${code}. The port is taken`;
  report({ ...crashing, state: { waiting: { reason: 'CrashLoopBackOff' } } });
  await expect
    .poll(() => api.conditionOf(...GATEWAY))
    .toMatchObject({ status: 'False', reason: 'DeploymentFailed', message: told(1), observedGeneration: 1 });
  await expect.poll(() => api.eventsOf('front').at(-1)).toMatchObject({ type: 'Warning', message: told(1) });
  // Between its waits, the container runs and ends again.
  report({ ...crashing, state: ended(2) });
  await expect.poll(() => api.statusOf(...GATEWAY).message).toBe(told(2));
  report({ ...crashing, state: { running: {} } });
  await expect.poll(() => api.statusOf(...GATEWAY).message).toBe(told(1));

  report({ ...crashing, ready: true, state: { running: {} } });
  api.patchStatus('Deployment', 'front', { readyReplicas: 1 });
  await expect.poll(() => api.statusOf(...GATEWAY)).toMatchObject({ phase: 'Ready', readyReplicas: 1 });

  const stuck = {
    type: 'Progressing',
    status: 'False',
    message: 'ReplicaSet "front-2" has timed out progressing.',
  };
  api.patchStatus('Deployment', 'front', { conditions: [stuck] });
  await expect
    .poll(() => api.statusOf(...GATEWAY))
    .toMatchObject({ phase: 'Degraded', message: stuck.message });
});

test('groups and companions have a status, and Secrets take effect without being shown', async () => {
  const api = await startCluster();
  const values = ['first-s3cret', 'second-s3cret', 'remote-s3cret'];
  const externalAuthConfigRef = { name: 'auth' };
  api.apply([
    group(),
    gateway('front'),
    bearer('auth', 'remote'),
    secret('own', values[0]),
    server('fetch', { groupRef: { name: 'team' }, secrets: [{ name: 'own', key: 'token' }] }),
    remote('MCPRemoteProxy', 'far', { externalAuthConfigRef }),
    remote('MCPServerEntry', 'direct', { externalAuthConfigRef }),
    resource('MCPAuthzConfig', 'rules', { type: 'cedarv1', config: { policies: ['permit('] } }),
    resource('MCPExternalAuthConfig', 'aws', { type: 'awsSts' }),
  ]);
  const operator = await startOperator(api, { args: ['--debug'] });
  const validityOf = (kind, name) => api.conditionOf(kind, name, 'Valid');
  await expect
    .poll(() => api.statusOf('MCPGroup', 'team'))
    .toMatchObject({
      phase: 'Ready',
      servers: ['fetch'],
      serverCount: 1,
      remoteProxies: ['far'],
      entries: ['direct'],
      observedGeneration: 1,
    });
  await expect.poll(() => validityOf('MCPAuthzConfig', 'rules')?.reason).toBe('ValidationFailed');
  await expect.poll(() => validityOf('MCPExternalAuthConfig', 'aws')?.reason).toBe('NotSupported');
  await expect
    .poll(() => validityOf('MCPExternalAuthConfig', 'auth')?.message)
    .toContain('the Secret "remote" does not exist');
  await expect.poll(() => api.statusOf('MCPServerEntry', 'direct').phase).toBe('Failed');
  await expect
    .poll(() => api.conditionOf(...GATEWAY, 'MembersLeftOut')?.message)
    .toContain('"direct" is left out');

  api.apply(secret('remote', '\n'));
  await expect
    .poll(() => validityOf('MCPExternalAuthConfig', 'auth').message)
    .toContain('has no value for the key "token"');
  api.apply(secret('remote', values[2]));
  await expect.poll(() => api.statusOf('MCPServerEntry', 'direct').phase).toBe('Valid');
  await expect.poll(() => api.conditionOf(...GATEWAY, 'MembersLeftOut')).toBeUndefined();
  await expect.poll(() => api.ownedBy('far')).toHaveLength(4);

  const templateOf = () => api.get('Deployment', 'fetch').spec.template;
  const before = templateOf();
  api.patch('Secret', 'own', { stringData: { unused: 'other' } });
  await api.caughtUp();
  expect(templateOf()).toEqual(before);
  api.apply(secret('own', values[1]));
  await expect.poll(templateOf).not.toEqual(before);

  addPod(
    api,
    'fetch',
  )({
    name: 'mcp',
    state: { waiting: { reason: 'CrashLoopBackOff' } },
    lastState: { terminated: { exitCode: 1, message: `cannot log in with ${values[1]}` } },
  });
  await expect.poll(() => api.eventsOf('fetch').at(-1)?.message).toContain('"mcp" keeps crashing');
  const kinds = [
    ...OWNED_KINDS,
    'Event',
    'VirtualMCPServer',
    'MCPServer',
    'MCPRemoteProxy',
    'MCPServerEntry',
    'MCPExternalAuthConfig',
  ];
  const shown = JSON.stringify([kinds.map((kind) => api.list(kind)), operator.logs()]);
  for (const value of [...values, ...values.map(btoa)]) expect(shown).not.toContain(value);

  api.delete('MCPServer', 'fetch');
  await expect.poll(() => api.statusOf('MCPGroup', 'team')).toMatchObject({ servers: [], serverCount: 0 });
});

test('a composite definition and the gateways that refer to it tell of each other, and then settle', async () => {
  const api = await startCluster();
  const DEFINITION = ['VirtualMCPCompositeToolDefinition', 'flow'];
  const define = (step) =>
    api.apply(resource(...DEFINITION, { name: 'flow', steps: [{ id: 'ask', ...step }] }));
  const references = () => api.conditionOf(...GATEWAY, 'CompositeToolRefsValidated');
  const status = () => api.statusOf(...DEFINITION);
  const config = () => api.get('ConfigMap', 'front-vmcp-config')?.data['config.yaml'];
  api.apply([
    group(),
    gateway('front', { config: { compositeToolRefs: [{ name: 'flow' }] } }),
    gateway('back'),
  ]);
  await startOperator(api);
  await expect.poll(references).toMatchObject({ status: 'False', reason: 'CompositeToolRefNotFound' });

  define({ tool: 'wiki_echo' });
  await expect.poll(references).toMatchObject({ status: 'True', reason: 'CompositeToolRefsValid' });
  const valid = { validationStatus: 'Valid', validationErrors: [], referencingVirtualServers: ['front'] };
  await expect.poll(status).toMatchObject(valid);
  expect(config()).toContain('wiki_echo');

  define({ tool: 'other_echo', condition: '{{' });
  const error = expect.stringContaining('spec.steps[0].condition: is not a valid template');
  await expect.poll(references).toMatchObject({ reason: 'CompositeToolRefInvalid', message: error });
  await expect
    .poll(status)
    .toMatchObject({ ...valid, validationStatus: 'Invalid', validationErrors: [error] });
  expect(config()).toContain('wiki_echo');

  define({ tool: 'other_echo' });
  await expect.poll(config).toContain('other_echo');
  await expect.poll(status).toMatchObject(valid);
  api.patch(...GATEWAY, { spec: { config: { compositeToolRefs: null } } });
  await expect.poll(status).toMatchObject({ referencingVirtualServers: [] });
  await expect.poll(references).toBeUndefined();

  await api.caughtUp();
  const writes = api.changes().length;
  api.patch(...DEFINITION, { metadata: { labels: { touched: 'yes' } } });
  await api.caughtUp();
  expect(api.changes()).toHaveLength(writes);
});
