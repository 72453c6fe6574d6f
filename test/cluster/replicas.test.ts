import { expect, test } from 'vitest';
import { mockBackend } from '../support/backends.js';
import { connect } from '../support/clients.js';
import {
  remote,
  resource,
  STARTING,
  secret,
  startCluster,
  virtualServer,
} from '../support/cluster/deployed.js';
import { canRunPods } from '../support/cluster/kubelet.js';
import { isReady } from '../support/cluster/pod.js';
import { lacks } from '../support/programs.js';
import { startRedis } from '../support/redis.js';

const PASSWORD = 'password-of-redis';

test.runIf(canRunPods && !lacks('redis-server'))(
  'two pods serve one session, through a Redis whose password is in a Secret',
  { timeout: 180_000 },
  async () => {
    const [{ api, kubelet, calls }, backend, redis] = await Promise.all([
      startCluster({ withOperator: true }),
      mockBackend('docs'),
      startRedis(['--requirepass', PASSWORD]),
    ]);
    api.apply([
      secret('redis', PASSWORD),
      resource('MCPGroup', 'team'),
      resource('MCPTelemetryConfig', 'scraped', { prometheus: { enabled: true } }),
      remote('MCPServerEntry', 'docs', kubelet.expose('docs', backend)),
      virtualServer({
        replicas: 2,
        sessionStorage: { ...redis.sessionStorage, passwordRef: { name: 'redis', key: 'value' } },
        telemetryConfigRef: { name: 'scraped' },
        // The end of the test would wait for the default.
        config: { audit: { enabled: true }, operational: { drainDelay: '0s' } },
      }),
    ]);
    const pods = () => api.list('Pod', 'default').filter(isReady);
    await expect.poll(pods, STARTING).toHaveLength(2);
    const [first, second] = pods().map(({ metadata, status }) => ({
      name: metadata.name,
      url: `http://${status.podIP}:4483/mcp`,
    }));

    const client = await connect(first);
    await expect.poll(client.toolNames, STARTING).toEqual(['docs_echo']);
    await client.call('docs_echo');
    const callSecond = async () => {
      const reply = await fetch(second.url, {
        method: 'POST',
        headers: {
          'content-type': 'application/json',
          accept: 'application/json, text/event-stream',
          'mcp-session-id': client.client.transport.sessionId,
        },
        body: JSON.stringify({
          jsonrpc: '2.0',
          id: 100,
          method: 'tools/call',
          params: { name: 'docs_echo' },
        }),
      });
      return reply.text();
    };
    // Each pod finds the member by itself.
    await expect.poll(callSecond, STARTING).toContain('"result"');

    for (const { name } of [first, second])
      await expect
        .poll(() => calls(name, 'vmcp').at(-1))
        .toMatchObject({ component: 'docs', outcome: 'success' });
    expect(await (await fetch(new URL('/metrics', second.url))).text()).toContain('toolhive_mcp_tool_calls');
    expect(JSON.stringify(api.list('ConfigMap')) + kubelet.logs('front', 'vmcp')).not.toContain(PASSWORD);
    expect(api.denied).toEqual([]);
  },
);
