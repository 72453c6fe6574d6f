import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { wrapped } from '../backend/helpers.js';
import { gate, httpSample, mockBackend, scripted } from '../support/backends.js';
import { connect, ERAS, textOf } from '../support/clients.js';
import { isRunning, startGateway, tempFolder, writeConfig } from '../support/gateway.js';

const backendsOf = async ({ toolNames }) => [
  ...new Set((await toolNames()).map((name) => name.split('_')[0])),
];

test('a changed file adds, replaces and removes backends, and touches no session and no other backend', async () => {
  const [web, added] = [await httpSample('web'), await mockBackend('added')];
  const kept = [web.entry, scripted('kept')];
  const gateway = await startGateway({
    backends: [...kept, scripted('changed'), scripted('disabled'), wrapped('removed')],
  });
  const clients = await Promise.all(ERAS.map((era) => connect(gateway, { era })));
  const pidOf = async (name) => (await clients[0].json(`${name}_about`)).pid;
  const [keptPid, ...ending] = await Promise.all(['kept', 'changed', 'disabled', 'removed'].map(pidOf));
  for (const { watchLists, json } of clients) await Promise.all([watchLists(), json('web_count')]);

  gateway.rewriteConfig({
    backends: [
      added.entry,
      scripted('changed', {}, { env: { NEW: '1' } }),
      scripted('disabled', {}, { disabled: true }),
      ...kept,
    ],
  });
  for (const client of clients) {
    await expect.poll(() => client.heard('tools/list_changed')).not.toEqual([]);
    await expect.poll(() => backendsOf(client)).toEqual(['added', 'changed', 'kept', 'web']);
    expect(await client.json('web_count')).toBe(2);
    await expect(client.call('removed_echo')).rejects.toMatchObject({ code: -32602 });
  }
  await expect.poll(() => ending.filter(isRunning)).toEqual([]);
  expect(await pidOf('kept')).toBe(keptPid);
  expect(isRunning(await pidOf('changed'))).toBe(true);
});

test('a replaced backend finishes its calls, and its successor gets the subscriptions', async () => {
  const held = gate();
  const backend = await mockBackend(
    'web',
    {
      'resources/subscribe': () => ({}),
      'tools/call': (_params, { headers }) =>
        held.opened.then(() => ({ content: [{ type: 'text', text: headers['x-key'] }] })),
    },
    { capabilities: { tools: {}, resources: { subscribe: true } } },
  );
  const withKey = (key) => ({
    backends: [{ ...backend.entry, headers: { 'X-Key': key } }],
    operational: { drainTimeout: '1m' },
  });
  const gateway = await startGateway(withKey('old'));
  const client = await connect(gateway);
  await client.subscribe('web://note');
  const call = client.call('web_echo');
  await expect.poll(() => backend.calls()).toHaveLength(1);
  const oldSessions = [...backend.sessions];

  gateway.rewriteConfig(withKey('new'));
  await expect
    .poll(() => backend.calls('resources/subscribe').map(({ headers }) => headers['x-key']))
    .toEqual(['old', 'new']);
  held.open();
  expect([textOf(await call), textOf(await client.call('web_echo'))]).toEqual(['old', 'new']);
  await expect.poll(() => oldSessions.filter((id) => backend.sessions.has(id))).toEqual([]);
  backend.broadcast({ method: 'notifications/resources/updated', params: { uri: 'web://note' } });
  await expect.poll(() => client.heard('resources/updated')).toEqual([{ uri: 'web://note' }]);
});

test('an invalid or missing file is reported and changes nothing, and a fixed setting asks for a restart', async () => {
  const never = gate();
  const backends = [
    (await mockBackend('web')).entry,
    (await mockBackend('mute', { 'tools/call': () => never.opened })).entry,
  ];
  const gateway = await startGateway({ backends });
  const client = await connect(gateway);
  const problems = () => gateway.logs('the last valid one stays').map(({ problem }) => problem);

  gateway.rewriteConfig('backends: []\naggregaton: {}\n');
  await expect.poll(problems).toContainEqual(expect.stringMatching(/vmcp\.yaml:2: .*"aggregation"/));
  const reported = problems().length;
  rmSync(gateway.configFile);
  await expect.poll(() => problems().length).toBeGreaterThan(reported);
  expect(await client.toolNames()).toEqual(['mute_echo', 'web_echo']);

  gateway.rewriteConfig({
    name: 'renamed',
    backends,
    audit: { enabled: false },
    limits: { maxRequestBytes: 1024 },
    aggregation: { conflictResolutionConfig: { prefixFormat: '{workload}-' } },
    operational: {
      timeouts: { perWorkload: { mute: '100ms' } },
      failureHandling: { circuitBreaker: { enabled: true, failureThreshold: 1 } },
    },
  });
  await expect.poll(() => gateway.logs('config reloaded')).not.toEqual([]);
  const named = new Set(gateway.logs('needs a restart').map(({ key }) => key));
  expect([...named]).toEqual(['name', 'audit', 'limits']);
  expect(await client.json('web-echo', { text: 'x'.repeat(2048) })).toMatchObject({ from: 'web' });
  await expect(client.call('mute-echo')).rejects.toThrow('timeout of 100ms');
  await expect(client.call('mute-echo')).rejects.toThrow('circuit breaker is open');
  expect(gateway.events('mcp_tool_call')).toHaveLength(3);
});

test('a shorter health interval applies without waiting out the old one', async () => {
  const backend = await mockBackend('web');
  const every = (healthCheckInterval) => ({
    backends: [backend.entry],
    operational: { failureHandling: { healthCheckInterval } },
  });
  (await startGateway(every('1h'))).rewriteConfig(every('50ms'));
  await expect.poll(() => backend.calls('ping').length).toBeGreaterThan(2);
});

test("a ConfigMap's swap of symbolic links is followed, time after time", async () => {
  const { url } = await mockBackend('web');
  const folder = tempFolder();
  const publish = (name) => {
    mkdirSync(`${folder}/..${name}`);
    writeConfig({ backends: [{ name, url }] }, 'vmcp.yaml', `${folder}/..${name}`);
    symlinkSync(`..${name}`, `${folder}/..data_tmp`);
    renameSync(`${folder}/..data_tmp`, `${folder}/..data`);
  };
  publish('v1');
  symlinkSync('..data/vmcp.yaml', `${folder}/vmcp.yaml`);
  const client = await connect(await startGateway({}, { file: `${folder}/vmcp.yaml` }));

  for (const version of [2, 3]) {
    publish(`v${version}`);
    rmSync(`${folder}/..v${version - 1}`, { recursive: true });
    await expect.poll(client.toolNames).toEqual([`v${version}_echo`]);
  }
});

test('SIGHUP reloads, which also reads an envFile again', async () => {
  const envFile = writeConfig('KEY=old', 'env');
  const gateway = await startGateway(
    { backends: [scripted('child', {}, { envFile }), scripted('kept')] },
    { spawn: true },
  );
  const client = await connect(gateway);
  const [child, kept] = [await client.json('child_about'), await client.json('kept_about')];

  writeFileSync(envFile, 'KEY=new');
  gateway.child.kill('SIGHUP');
  await expect.poll(() => isRunning(child.pid)).toBe(false);
  expect(await client.json('child_about')).not.toEqual(child);
  expect(await client.json('kept_about')).toEqual(kept);
});
