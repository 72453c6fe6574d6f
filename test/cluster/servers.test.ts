import { expect, test } from 'vitest';
import { times } from '../backend/helpers.js';
import { deadAddress } from '../support/backends.js';
import { IN_GROUP, resource, STARTING, startCluster, virtualServer } from '../support/cluster/deployed.js';
import { canRunPods } from '../support/cluster/kubelet.js';
import { ACCOUNT_MOUNT } from '../support/cluster/launch.js';
import { extraOf, vmcp, writeConfig } from '../support/gateway.js';

const AUDIT = { audit: { enabled: true } };
const CONTAINERS = { front: 'vmcp', web: 'toolhive', pipe: 'toolhive' };
const LONG = { timeout: 240_000 };

const server = (name, spec) =>
  resource('MCPServer', name, { ...IN_GROUP, ...AUDIT, image: 'sample', ...spec });
const stdioServer = (name, era = 'legacy') => server(name, { transport: 'stdio', args: [name, era] });
const httpServer = (name, port, transport = 'streamable-http') =>
  server(name, {
    ...{ transport, proxyPort: port, mcpPort: port },
    args: [name, transport === 'sse' ? 'sse' : 'legacy', '$(MCP_PORT)'],
  });

test.runIf(canRunPods)('the operator runs a gateway in front of MCPServers', LONG, async () => {
  const { api, kubelet, statusOf, calls, lines, connect } = await startCluster({ withOperator: true });
  const { port } = await deadAddress();
  api.apply([resource('MCPGroup', 'team'), virtualServer({ config: AUDIT }), httpServer('web', port)]);
  const reported = () => statusOf('VirtualMCPServer', 'front');
  const webUrl = `http://mcp-web-proxy.default.svc.cluster.local:${port}/mcp`;
  await expect.poll(reported, STARTING).toMatchObject({
    phase: 'Ready',
    url: 'http://vmcp-front.default.svc.cluster.local:4483',
    backendCount: 1,
    discoveredBackends: [{ name: 'web', url: webUrl, status: 'ready' }],
  });
  expect(reported().conditions).toContainEqual(expect.objectContaining({ type: 'Ready', status: 'True' }));
  expect(statusOf('MCPServer', 'web')).toMatchObject({ phase: 'Ready', url: webUrl });
  const gatewayPid = kubelet.container('front', 'vmcp').pid();
  const elicitation = () => ({ action: 'accept', content: { name: 'Ada' } });
  const client = await connect({ answers: { elicitation } });
  expect(await client.json('web_echo', { n: 1 })).toEqual({ from: 'web', n: 1 });

  // A member that comes later, reached by attaching to its container.
  api.apply(stdioServer('pipe'));
  await expect.poll(client.toolNames, STARTING).toContain('pipe_echo');
  await expect.poll(() => client.heard('tools/list_changed')).not.toEqual([]);
  expect(await client.json('pipe_echo', { n: 2 })).toEqual({ from: 'pipe', n: 2 });
  await expect.poll(reported).toMatchObject({
    backendCount: 2,
    discoveredBackends: [{ name: 'pipe', status: 'ready' }, { name: 'web' }],
  });

  // Both logs attribute each call, and together they count it once.
  await expect.poll(() => calls('front', 'vmcp')).toHaveLength(2);
  for (const [index, name] of ['web', 'pipe'].entries()) {
    await expect
      .poll(() => calls(name, 'toolhive'))
      .toMatchObject([
        {
          component: name,
          outcome: 'success',
          target: { name: 'echo' },
          metadata: { extra: { hop: 'proxy' } },
        },
      ]);
    const event = calls('front', 'vmcp')[index];
    expect(event).toMatchObject({ component: name, outcome: 'success', target: { name: `${name}_echo` } });
    expect(extraOf(event)).toMatchObject({ gateway: 'front', backend_name: name });
    expect(extraOf(event).hop).toBeUndefined();
  }

  const logs = Object.entries(CONTAINERS).map(([pod, container]) =>
    writeConfig(kubelet.logs(pod, container), 'pod.log'),
  );
  const listed = await vmcp(['audit', 'list', '--format=json', '--type', 'mcp_tool_call', ...logs]);
  expect(
    listed.stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
  ).toEqual(calls('front', 'vmcp'));

  const modern = await connect({ era: 'modern', answers: { elicitation } });
  for (const each of [client, modern])
    for (const name of ['web', 'pipe']) expect(await each.json(`${name}_elicit`)).toEqual(elicitation());

  // Only the proxy that has to attach gets a token.
  const holdersOfToken = (name) =>
    api
      .list('Pod', 'default')
      .find(({ metadata }) => metadata.name.startsWith(name))
      .spec.containers.filter(({ volumeMounts }) => volumeMounts.some((m) => m.mountPath === ACCOUNT_MOUNT))
      .map((container) => container.name);
  expect([holdersOfToken('pipe'), holdersOfToken('web')]).toEqual([['toolhive'], []]);
  for (const name of ['web', 'pipe'])
    expect((await client.json(`${name}_about`)).env).not.toHaveProperty('KUBECONFIG');

  // A server that crashes comes back, also for a client that was connected before.
  for (const name of ['pipe', 'web']) {
    const { pid } = await client.json(`${name}_about`);
    process.kill(pid, 'SIGKILL');
    await expect.poll(async () => (await client.json(`${name}_about`)).pid, STARTING).not.toBe(pid);
    expect(kubelet.container(name, 'mcp').status.restartCount).toBe(1);
    expect(kubelet.container(name, 'toolhive').status.restartCount).toBe(0);
  }

  // When its proxy crashes, a stdio server starts afresh for the next one.
  const { pid: attachedPid } = await client.json('pipe_about');
  process.kill(kubelet.container('pipe', 'toolhive').pid(), 'SIGKILL');
  await expect.poll(async () => (await client.json('pipe_about')).pid, STARTING).not.toBe(attachedPid);

  api.delete('MCPServer', 'web');
  await expect.poll(client.toolNames).not.toContain('web_echo');
  await expect
    .poll(reported)
    .toMatchObject({ phase: 'Ready', backendCount: 1, discoveredBackends: [{ name: 'pipe' }] });
  expect(kubelet.container('front', 'vmcp').pid()).toBe(gatewayPid);
  expect(api.denied).toEqual([]);
  for (const [pod, container] of Object.entries(CONTAINERS))
    expect(lines(pod, container).filter(({ level }) => level === 'error')).toEqual([]);
});

test.runIf(canRunPods)('what "vmcp render" prints serves calls without an operator', LONG, async () => {
  const { api, kubelet, connect } = await startCluster();
  const { port } = await deadAddress();
  const resources = [virtualServer(), httpServer('web', port, 'sse'), stdioServer('pipe', 'modern')];
  const file = writeConfig(resources.map((each) => `---\n${JSON.stringify(each)}\n`).join(''));
  const { code, stdout } = await vmcp(['render', file]);
  expect(code).toBe(0);
  api.apply(stdout);

  const client = await connect();
  await expect.poll(client.toolNames, STARTING).toEqual(expect.arrayContaining(['web_echo', 'pipe_echo']));
  expect(await client.json('web_echo')).toEqual({ from: 'web' });
  expect(await client.json('pipe_echo')).toEqual({ from: 'pipe' });

  // Calls to a container that does not read are refused, once they fill the sockets and the proxy's 16 MiB.
  const pid = kubelet.container('pipe', 'mcp').pid();
  const padding = 'x'.repeat(1024 * 1024);
  process.kill(pid, 'SIGSTOP');
  const flood = times(32, () =>
    client.call('pipe_about', { padding }).then(
      () => 'answered',
      ({ message }) => message,
    ),
  );
  expect(await Promise.race(flood)).toContain('it is not reading its input');
  process.kill(pid, 'SIGCONT');
  expect(await Promise.all(flood)).toContain('answered');
  expect(await client.json('pipe_about')).toMatchObject({ pid });

  expect(api.denied).toEqual([]);
  expect([...new Set(api.requests.map(({ resource }) => resource))]).toEqual(['pods/attach']);
});
