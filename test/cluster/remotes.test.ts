import { expect, test } from 'vitest';
import { mockBackend, tool } from '../support/backends.js';
import {
  remote,
  resource,
  STARTING,
  secret,
  startCluster,
  virtualServer,
} from '../support/cluster/deployed.js';
import { canRunPods } from '../support/cluster/kubelet.js';

const LONG = { timeout: 240_000 };
const PLACEHOLDER = `\${VMCP_NAME}`;

const ref = (name) => ({ name, key: 'value' });
const bearer = (name) =>
  resource('MCPExternalAuthConfig', name, {
    type: 'bearerToken',
    bearerToken: { tokenSecretRef: ref(name) },
  });
const withPolicy = (policy) => ({
  incomingAuth: { type: 'anonymous', authzConfig: { type: 'inline', inline: { policies: [policy] } } },
});

test.runIf(canRunPods)('a running gateway follows its remote members and its own spec', LONG, async () => {
  const { api, kubelet, statusOf, lines, connect } = await startCluster({ withOperator: true });
  const backend = await mockBackend('remote', {
    'tools/list': () => ({ tools: [tool('headers'), tool('other')] }),
    'tools/call': (_params, { headers }) => ({ content: [{ type: 'text', text: JSON.stringify(headers) }] }),
  });
  const url = kubelet.expose('remote', backend);
  api.apply([
    ...[resource('MCPGroup', 'team'), virtualServer({ config: { audit: { enabled: true } } })],
    ...[secret('direct', 'direct-token-1'), bearer('direct')],
    ...[secret('proxied', 'proxied-token-1\n'), bearer('proxied')],
    remote('MCPServerEntry', 'direct', url, { externalAuthConfigRef: { name: 'direct' } }),
    remote('MCPRemoteProxy', 'proxied', url, { externalAuthConfigRef: { name: 'proxied' } }),
  ]);
  const client = await connect();
  const headersAt = (name) => () => client.json(`${name}_headers`);
  const pids = () => [
    kubelet.container('front', 'vmcp').pid(),
    kubelet.container('proxied', 'toolhive').pid(),
  ];
  for (const name of ['direct', 'proxied'])
    await expect.poll(headersAt(name), STARTING).toMatchObject({ authorization: `Bearer ${name}-token-1` });
  const firstPids = pids();

  for (const name of ['direct', 'proxied']) {
    api.apply(secret(name, `${name}-token-2`));
    await expect.poll(headersAt(name)).toMatchObject({ authorization: `Bearer ${name}-token-2` });
  }

  // A later member, with a Secret that the gateway's Role does not allow at first.
  const headerForward = {
    addPlaintextHeaders: { 'x-plain': PLACEHOLDER },
    addHeadersFromSecret: [{ headerName: 'x-key', valueSecretRef: ref('later') }],
  };
  api.apply([secret('later', 'later-token-1'), remote('MCPServerEntry', 'later', url, { headerForward })]);
  await expect.poll(headersAt('later')).toMatchObject({ 'x-key': 'later-token-1', 'x-plain': PLACEHOLDER });
  expect(api.denied.filter(({ resource }) => resource !== 'secrets')).toEqual([]);
  api.denied.length = 0;
  api.apply(secret('later', 'later-token-2'));
  await expect.poll(headersAt('later')).toMatchObject({ 'x-key': 'later-token-2' });
  expect(lines('front', 'vmcp').filter(({ msg }) => msg.includes('left out'))).toEqual([]);

  // Without its Secret a member goes, and is not called with the old one or with none.
  api.delete('Secret', 'later');
  await expect.poll(client.toolNames).not.toContain('later_headers');

  const define = (name) =>
    resource('VirtualMCPCompositeToolDefinition', 'flow', {
      name,
      steps: [{ id: 'ask', tool: 'proxied_headers' }],
    });
  api.apply(define('first'));
  api.patch('VirtualMCPServer', 'front', { spec: { config: { compositeToolRefs: [{ name: 'flow' }] } } });
  await expect.poll(client.toolNames).toContain('first');
  api.apply(define('second'));
  await expect.poll(client.toolNames).toContain('second');
  expect(JSON.stringify(await client.call('second'))).toContain('proxied-token-2');

  const aggregation = { tools: [{ workload: 'direct', overrides: { other: { name: 'renamed' } } }] };
  api.patch('VirtualMCPServer', 'front', { spec: { config: { aggregation } } });
  await expect.poll(client.toolNames).toContain('direct_renamed');
  const policy = 'permit(principal, action, resource == Tool::"proxied_headers");';
  api.patch('VirtualMCPServer', 'front', { spec: withPolicy(policy) });
  await expect.poll(client.toolNames).toEqual(['proxied_headers']);
  await expect(client.call('direct_headers')).rejects.toThrow();

  // A spec that asks for a command or a variable is refused, and the last good one stays in force.
  const backends = [
    { name: 'run', command: process.execPath, args: ['--version'] },
    { name: 'read', url, headersEnv: { 'x-read': 'VMCP_NAME' } },
  ];
  api.patch('VirtualMCPServer', 'front', { spec: { config: { backends } } });
  const conditions = () => JSON.stringify(statusOf('VirtualMCPServer', 'front').conditions);
  await expect.poll(conditions).toMatch(/command: is not allowed.*headersEnv: is not allowed/);
  expect(api.get('ConfigMap', 'front-vmcp-config').data['config.yaml']).not.toMatch(/command|headersEnv/);
  expect(await headersAt('proxied')()).toMatchObject({ authorization: 'Bearer proxied-token-2' });

  expect(pids()).toEqual(firstPids);
  expect(api.denied).toEqual([]);
  const visible = [
    ...['ConfigMap', 'Deployment', 'VirtualMCPServer', 'Event'].map((kind) => JSON.stringify(api.list(kind))),
    ...[kubelet.logs('front', 'vmcp'), kubelet.logs('proxied', 'toolhive')],
    kubelet.logs('vmcp-operator', 'operator'),
  ];
  expect(visible.join()).not.toMatch(/-token-\d/);
});
