import { rootCertificates } from 'node:tls';
import { expect, test } from 'vitest';
import { loadSetup } from '../../src/app/setup.js';
import { buildLocalConfig } from '../../src/kubernetes/local-config.js';
import { errorsOf, findingsOf } from './findings.js';
import {
  configMap,
  configOf,
  expectValidObjects,
  find,
  GROUP,
  gateway,
  plan,
  podOf,
  remoteProxy,
  secret,
  server,
  writeResources,
} from './resource-files.js';

const REDIS = { provider: 'redis', address: 'redis:6379' };
const SENTINELS = [
  secret('redis', { own: 'password-of-redis', sentinel: 'password-of-sentinel', user: 'watcher' }),
  configMap('authority', { 'ca.crt': rootCertificates[0] }),
  gateway({
    replicas: 2,
    sessionStorage: {
      provider: 'redis',
      url: 'rediss+sentinel://vmcp@a:26379,b:26379/main',
      passwordRef: { name: 'redis', key: 'own' },
      sentinelPasswordRef: { name: 'redis', key: 'sentinel' },
      sentinelUsernameRef: { name: 'redis', key: 'user' },
      caBundleRef: { configMapRef: { name: 'authority' } },
    },
  }),
];
const objectsOf = (...resources) => plan([GROUP, ...resources]);

test('passwords are mounted under the names that the gateway reads, and are in no object', () => {
  const objects = objectsOf(...SENTINELS);

  expectValidObjects(objects);
  expect(JSON.stringify(objects)).not.toContain('password-of');
  expect(configOf(objects, 'front-vmcp-config').sessionStorage.caBundle).toBe(rootCertificates[0]);
  const { sources } = podOf(objects, 'front').spec.volumes.find(
    ({ name }) => name === 'vmcp-secrets',
  ).projected;
  expect(sources.flatMap((source) => source.secret.items)).toEqual([
    { key: 'own', path: 'THV_SESSION_REDIS_PASSWORD' },
    { key: 'sentinel', path: 'VMCP_REDIS_SENTINEL_PASSWORD' },
    { key: 'user', path: 'VMCP_REDIS_SENTINEL_USERNAME' },
  ]);
});

test("a laptop uses Redis with the file's passwords, and stops without a delay", () => {
  const { config } = loadSetup(
    { file: writeResources([GROUP, ...SENTINELS]) },
    { environment: process.env },
    buildLocalConfig,
  );

  expect(config.sessionStorage.redis).toMatchObject({
    master: 'main',
    tls: true,
    username: 'vmcp',
    password: 'password-of-redis',
    sentinelUsername: 'watcher',
    sentinelPassword: 'password-of-sentinel',
  });
  expect(config.operational.drainDelay).toBe(0);
});

test('workloads of one name share no keys, across kinds and namespaces', () => {
  const spec = { sessionStorage: { ...REDIS, keyPrefix: 'ours:' } };
  const elsewhere = { ...gateway(spec), metadata: { name: 'same', namespace: 'east' } };
  const prefixes = [gateway(spec, 'same'), server(spec, 'same'), remoteProxy(spec, 'same'), elsewhere].map(
    (item) => configOf(plan([item], 'render')).sessionStorage.keyPrefix,
  );

  expect(prefixes).toEqual([
    'ours:virtualmcpserver:shop:',
    'ours:mcpserver:shop:',
    'ours:mcpremoteproxy:shop:',
    'ours:virtualmcpserver:east:',
  ]);
});

test.each([gateway, server, remoteProxy])(
  'several replicas get a budget, a surge and a drain (%#)',
  (make) => {
    const [one, three] = [1, 3].map((replicas) => objectsOf(make({ replicas }, 'it')));

    expectValidObjects(three);
    const { selector, strategy } = find(three, 'Deployment').spec;
    expect(find(three, 'PodDisruptionBudget', 'it').spec).toEqual({ maxUnavailable: 1, selector });
    expect(strategy.rollingUpdate.maxUnavailable).toBe(0);
    expect(configOf(three).operational.drainDelay).toBe('5s');
    expect(find(one, 'PodDisruptionBudget')).toBeUndefined();
    expect(configOf(one).operational?.drainDelay).toBeUndefined();
    // Otherwise scaling would replace the pods.
    expect(podOf(three, 'it')).toEqual(podOf(one, 'it'));
  },
);

test('with Redis and no count, a gateway is ready for an autoscaler, and a stdio server is not', () => {
  const objects = objectsOf(
    gateway({ sessionStorage: REDIS }),
    server({ sessionStorage: REDIS, transport: 'stdio' }),
  );

  expect(find(objects, 'Deployment', 'front').spec).not.toHaveProperty('replicas');
  expect(find(objects, 'PodDisruptionBudget', 'front')).toBeDefined();
  expect(find(objects, 'PodDisruptionBudget', 'notes')).toBeUndefined();
});

test.each([
  [{}, '5s', 30],
  [{ drainTimeout: '1m' }, '5s', 75],
  [{ drainDelay: '20500ms' }, '20500ms', 41],
  [{ drainDelay: '0s' }, '0s', 30],
])('the grace period covers the drain of %j', (operational, delay, seconds) => {
  const objects = objectsOf(gateway({ replicas: 2, config: { operational } }));

  expect(configOf(objects).operational.drainDelay).toBe(delay);
  expect(podOf(objects, 'front').spec.terminationGracePeriodSeconds).toBe(seconds);
});

test.each([
  ['url: must not hold a password', { provider: 'redis', url: 'redis://:hunter2@redis' }],
  ['url: must be redis://', { provider: 'redis', url: 'redis://:hun/ter2@redis' }],
  ['address: is missing', { provider: 'redis' }],
  ['address: must be host:port', { provider: 'redis', address: 'redis://:hunter2@redis' }],
  ['caBundleRef: has no effect without TLS', { ...REDIS, caBundleRef: { configMapRef: { name: 'ca' } } }],
])('refused: spec.sessionStorage.%s', (message, sessionStorage) => {
  for (const make of [gateway, remoteProxy]) {
    const errors = errorsOf(make({ sessionStorage }));
    expect(errors).toEqual([expect.stringContaining(`spec.sessionStorage.${message}`)]);
    expect(errors.join()).not.toContain('ter2');
  }
});

const logOn = (source, mount = {}) =>
  gateway({
    ...{ replicas: 2, sessionStorage: REDIS },
    config: { audit: { enabled: true, logFile: '/logs/audit.log' } },
    podTemplateSpec: {
      spec: {
        containers: [{ name: 'vmcp', volumeMounts: [{ name: 'logs', mountPath: '/logs', ...mount }] }],
        volumes: [{ name: 'logs', ...source }],
      },
    },
  });
const CLAIM = { persistentVolumeClaim: { claimName: 'logs' } };

test.each([
  ['spec.replicas: each pod has a server of its own', server({ replicas: 2, sessionStorage: REDIS })],
  [
    'spec.sessionStorage.address: has no effect',
    gateway({ sessionStorage: { ...REDIS, provider: 'memory' } }),
  ],
  ['spec.config.audit.logFile: the replicas would all write', logOn(CLAIM)],
])('warned of: %s', (message, item) => {
  expect(findingsOf(item)).toEqual({ errors: [], warnings: [expect.stringContaining(message)] });
});

test('replicas with Redis and a log of their own get no warning', () => {
  for (const item of [logOn({ emptyDir: {} }), logOn(CLAIM, { subPathExpr: '$(POD)' })])
    expect(findingsOf(item)).toEqual({ errors: [], warnings: [] });
});

test('spec.config cannot send the password to another Redis', () => {
  const config = { sessionStorage: { provider: 'redis', address: 'other:6379' } };

  expect(configOf(objectsOf(gateway({ config }))).sessionStorage).toBeUndefined();
  expect(configOf(objectsOf(gateway({ config, sessionStorage: REDIS }))).sessionStorage).toMatchObject(REDIS);
});
