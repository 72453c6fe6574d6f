import { expect, test } from 'vitest';
import { gateway, group, resource, startCluster, startOperator } from '../support/cluster/operator.js';

const BUDGET = 'PodDisruptionBudget';
const GATEWAY = ['VirtualMCPServer', 'front'];
const sessionStorage = { provider: 'redis', address: 'redis:6379' };

test("the budget and the conditions follow the count, an autoscaler's too, and the references", async () => {
  const api = await startCluster();
  const stateOf = (type) => () => {
    const { status, reason } = api.conditionOf(...GATEWAY, type) ?? {};
    return `${status} ${reason}`;
  };
  const [storage, telemetry] = ['SessionStorageWarning', 'TelemetryConfigRefValidated'].map(stateOf);
  const budget = () => api.get(BUDGET, 'front')?.spec;
  api.apply([group(), gateway('front')]);
  await startOperator(api);
  await expect.poll(storage).toBe('False SessionStorageWarningNotApplicable');
  await api.caughtUp();
  const { template } = api.get('Deployment', 'front').spec;

  api.patch('Deployment', 'front', { spec: { replicas: 3 } });
  await expect.poll(storage).toBe('True SessionStorageMissingForReplicas');
  expect(api.get('Deployment', 'front').spec).toMatchObject({
    replicas: 3,
    strategy: { rollingUpdate: { maxUnavailable: 0 } },
    template,
  });
  const wanted = budget();
  expect(wanted).toMatchObject({ maxUnavailable: 1 });
  api.patch(BUDGET, 'front', { spec: { maxUnavailable: 3 } });
  await expect.poll(budget).toEqual(wanted);
  api.delete(BUDGET, 'front');
  await expect.poll(budget).toEqual(wanted);

  api.apply(gateway('front', { sessionStorage }));
  await expect.poll(storage).toBe('False SessionStorageConfigured');
  await api.caughtUp();
  const settled = api.changes().length;
  await api.caughtUp();
  expect(api.changes()).toHaveLength(settled);

  api.apply(gateway('front', { replicas: 1, telemetryConfigRef: { name: 'shared' } }));
  await expect.poll(telemetry).toBe('False TelemetryConfigRefNotFound');
  api.apply(resource('MCPTelemetryConfig', 'shared', { openTelemetry: { enabled: true, endpoint: '?' } }));
  await expect.poll(telemetry).toBe('False TelemetryConfigRefInvalid');
  api.apply(resource('MCPTelemetryConfig', 'shared', { prometheus: { enabled: true } }));
  await expect.poll(telemetry).toBe('True TelemetryConfigRefValid');
  expect(budget()).toBeUndefined();

  const [own] = api.apply({
    apiVersion: 'policy/v1',
    kind: BUDGET,
    metadata: { name: 'front' },
    spec: { minAvailable: 1 },
  });
  api.apply(gateway('front', { replicas: 2, sessionStorage }));
  await expect.poll(storage).toBe('False SessionStorageConfigured');
  expect(api.statusOf(...GATEWAY).phase).toBe('Pending');
  expect(api.get(BUDGET, 'front')).toEqual(own);
});

test('under a role without budgets it runs the replicas, and says what is missing', async () => {
  const api = await startCluster({ withheld: 'poddisruptionbudgets' });
  api.apply([group(), gateway('front', { replicas: 2, sessionStorage })]);
  const operator = await startOperator(api);

  await expect
    .poll(() => api.conditionOf(...GATEWAY, 'Warning')?.message)
    .toMatch(/^spec.replicas: there is no PodDisruptionBudget: .* is forbidden/);
  expect(api.statusOf(...GATEWAY).phase).toBe('Pending');
  expect(api.ownedBy('front')).toEqual(expect.arrayContaining(['Deployment/front', 'Service/vmcp-front']));
  expect(await operator.probe('/readyz')).toBe(200);
});
