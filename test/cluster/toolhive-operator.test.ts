import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { mockBackend } from '../support/backends.js';
import {
  IN_GROUP,
  remote,
  resource,
  STARTING,
  secret,
  startCluster,
  virtualServer,
} from '../support/cluster/deployed.js';
import { canRunPods } from '../support/cluster/kubelet.js';
import { toolhiveObjects } from '../support/cluster/toolhive.js';
import { tempFolder } from '../support/gateway.js';

const PLACEHOLDER = `\${VMCP_SESSION_HMAC_SECRET}`;

const lastHeaders = (backend) => backend.calls().at(-1).headers;

describe.runIf(canRunPods)("under ToolHive's operator", { timeout: 180_000 }, () => {
  test('listed backends get the credentials in the variables, and are reported', async () => {
    const { api, kubelet, statusOf, calls, connect } = await startCluster();
    const backend = await mockBackend('docs');
    const listed = (name, url) => ({ name, url, transport: 'streamable-http', type: '', metadata: {} });
    const injection = {
      headerName: 'x-key',
      headerValue: '',
      headerValueEnv: 'TOOLHIVE_HEADER_INJECTION_VALUE_KEY',
    };
    const config = {
      backends: [
        { ...listed('my-docs', kubelet.expose('docs', backend)), type: 'entry', caBundlePath: '' },
        listed('gone', 'http://gone.default.svc.cluster.local/mcp'),
      ],
      outgoingAuth: {
        source: 'inline',
        default: { type: 'unauthenticated' },
        backends: { 'my-docs': { type: 'header_injection', headerInjection: injection } },
      },
      // It inlines what the references name, and leaves them in.
      compositeToolRefs: [{ name: 'flow' }],
      compositeTools: [
        {
          name: 'flow',
          description: '',
          timeout: '0s',
          steps: [{ id: 'ask', type: 'tool', tool: 'my-docs.echo' }],
        },
      ],
    };
    const variables = {
      TOOLHIVE_HEADER_INJECTION_VALUE_KEY: 'injected-value',
      TOOLHIVE_HEADER_FORWARD_MY_DOCS: JSON.stringify({
        addPlaintextHeaders: { 'X-Plain': PLACEHOLDER },
        addHeadersFromSecret: { 'X-Tenant': 'HEADER_FORWARD_X_TENANT_MY_DOCS' },
      }),
      TOOLHIVE_SECRET_HEADER_FORWARD_X_TENANT_MY_DOCS: 'forwarded-value',
      TOOLHIVE_SECRETS_PROVIDER: 'environment',
    };
    api.apply([virtualServer(), ...toolhiveObjects(config, variables)]);
    api.patchStatus('VirtualMCPServer', 'front', { phase: 'Ready', message: 'of the operator' });

    const client = await connect();
    expect(await client.json('my-docs_echo')).toMatchObject({ from: 'docs' });
    expect(lastHeaders(backend)).toMatchObject({
      'x-key': 'injected-value',
      'x-tenant': 'forwarded-value',
      'x-plain': PLACEHOLDER,
    });
    await expect
      .poll(() => calls('front', 'vmcp'))
      .toMatchObject([{ component: 'my-docs', outcome: 'success' }]);
    await client.call('flow');
    expect(backend.calls()).toHaveLength(2);
    const get = async (path) =>
      (await fetch(kubelet.reachableUrl(`http://vmcp-front.default.svc:4483${path}`))).json();
    expect(await get('/health')).toEqual({ status: 'ok' });
    expect(await get('/readyz')).toMatchObject({ status: 'ready', mode: 'static' });

    const reported = () => statusOf('VirtualMCPServer', 'front');
    const report = {
      message: 'of the operator',
      backendCount: 1,
      discoveredBackends: [
        { name: 'my-docs', status: 'ready', authType: 'header_injection' },
        { name: 'gone', status: 'unavailable' },
      ],
    };
    await expect.poll(reported).toMatchObject(report);

    // It looks again at each interval, but writes only if the report has been lost.
    const [requests, writes] = [api.requests.length, api.writes().length];
    await expect.poll(() => api.requests.length).toBeGreaterThan(requests + 1);
    expect(api.writes()).toHaveLength(writes);
    api.patchStatus('VirtualMCPServer', 'front', { backendCount: null, discoveredBackends: null });
    await expect.poll(reported).toMatchObject(report);
    expect(api.denied).toEqual([]);
    expect(kubelet.logs('front', 'vmcp')).not.toMatch(/injected-value|forwarded-value/);
  });

  test('members are discovered from their status, and none reads the environment', async () => {
    const { api, kubelet, statusOf, lines, connect } = await startCluster();
    const [server, entry, own] = await Promise.all(
      ['server', 'entry', 'own'].map((name) => mockBackend(name)),
    );
    const entryUrl = kubelet.expose('entry', entry);
    const headerInjection = { headerName: 'x-key', valueSecretRef: { name: 'key', key: 'value' } };
    const backends = [{ name: 'own', url: kubelet.expose('own', own), headers: { 'x-plain': PLACEHOLDER } }];
    // For an entry that once had this name. A member's headers come from its own spec alone.
    const variables = { TOOLHIVE_HEADER_FORWARD_SERVER: '{"addPlaintextHeaders":{"x-stale":"old"}}' };
    const release = api.stall({ verb: 'list', resource: 'secrets' });
    api.apply([
      ...[virtualServer(), secret('key', 'key-of-the-entry')],
      resource('MCPExternalAuthConfig', 'key', { type: 'headerInjection', headerInjection }),
      // With a field that only ToolHive's own proxy knows.
      resource('MCPServer', 'server', { ...IN_GROUP, image: 'any', endpointPrefix: '/prefix' }),
      resource('MCPServer', 'stranger', { groupRef: { name: 'other' }, image: 'any' }),
      remote('MCPServerEntry', 'entry', entryUrl, {
        externalAuthConfigRef: { name: 'key' },
        headerForward: { addPlaintextHeaders: { 'x-plain': PLACEHOLDER } },
      }),
      remote('MCPServerEntry', 'unchecked', entryUrl),
      remote('MCPServerEntry', 'broken', entryUrl, { externalAuthConfigRef: { name: 'absent' } }),
      ...toolhiveObjects({ backends, outgoingAuth: { source: 'discovered', backends: {} } }, variables),
    ]);
    const url = kubelet.expose('server', server);
    for (const name of ['server', 'stranger']) api.patchStatus('MCPServer', name, { url });
    for (const name of ['entry', 'broken']) api.patchStatus('MCPServerEntry', name, { phase: 'Valid' });

    // It takes no traffic before it knows all its members.
    await expect.poll(() => api.requests.map((each) => each.resource), STARTING).toContain('secrets');
    const readiness = await fetch(`http://${api.list('Pod')[0].status.podIP}:4483/readyz`);
    expect(readiness.status).toBe(503);
    expect(await readiness.json()).toEqual({
      status: 'not_ready',
      mode: 'dynamic',
      reason: 'cache_sync_pending',
    });
    release();

    const client = await connect();
    expect(await client.toolNames()).toEqual(['entry_echo', 'own_echo', 'server_echo']);
    for (const name of ['own', 'entry', 'server'])
      expect(await client.json(`${name}_echo`)).toMatchObject({ from: name });
    expect(lastHeaders(entry)).toMatchObject({ 'x-key': 'key-of-the-entry', 'x-plain': PLACEHOLDER });
    expect(lastHeaders(own)).toMatchObject({ 'x-plain': PLACEHOLDER });
    expect(lastHeaders(server)).not.toHaveProperty('x-stale');
    const leftOut = () => lines('front', 'vmcp').filter(({ msg }) => msg.includes('left out'));
    await expect
      .poll(leftOut)
      .toMatchObject([{ backend: 'broken', problem: expect.stringContaining('"absent"') }]);
    await expect.poll(() => statusOf('VirtualMCPServer', 'front')).toMatchObject({ backendCount: 3 });

    // A member that moves to another Secret serves on until that has been read.
    const releaseNext = api.stall({ verb: 'list', resource: 'secrets' });
    api.apply(secret('next', 'next-key-of-the-entry'));
    api.patch('MCPExternalAuthConfig', 'key', {
      spec: { headerInjection: { valueSecretRef: { name: 'next' } } },
    });
    await expect
      .poll(() => api.requests)
      .toContainEqual(expect.objectContaining({ verb: 'list', name: 'next' }));
    const keyInUse = () => client.call('entry_echo').then(() => lastHeaders(entry)['x-key']);
    expect(await keyInUse()).toBe('key-of-the-entry');
    releaseNext();
    await expect.poll(keyInUse).toBe('next-key-of-the-entry');
    expect(leftOut()).toHaveLength(1);

    api.delete('MCPServerEntry', 'entry');
    await expect
      .poll(() => statusOf('VirtualMCPServer', 'front'))
      .toMatchObject({ backendCount: 2, discoveredBackends: [{ name: 'own' }, { name: 'server' }] });
    expect(api.denied).toEqual([]);
  });

  test('a config with a command is refused', async () => {
    const { api, kubelet } = await startCluster();
    const trace = join(tempFolder(), 'ran');
    const args = ['-e', 'fs.writeFileSync(process.argv[1], "")', trace];
    const backends = [{ name: 'run', command: process.execPath, args }];
    api.apply([virtualServer(), ...toolhiveObjects({ backends, outgoingAuth: { source: 'inline' } })]);
    const container = () => kubelet.container('front', 'vmcp');
    await expect
      .poll(() => container().status.lastState, STARTING)
      .toMatchObject({ terminated: { exitCode: 1 } });
    expect(container().output.stderr).toContain('command: is not allowed');
    expect(existsSync(trace)).toBe(false);
  });
});
