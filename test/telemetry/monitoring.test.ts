import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { mockBackend, RpcError, supportFile } from '../support/backends.js';
import { startGateway, vmcp, writeConfig } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { postModern, rawSession } from '../support/raw.js';
import { startRedis } from '../support/redis.js';
import { startCollector } from './collector.js';
import { expectPromtoolAccepts, METRICS_ON, pollMetric, scrape } from './prometheus.js';

const pathOf = (name) => supportFile(`../../manifests/monitoring/${name}`);
const read = (name) => parse(readFileSync(pathOf(name), 'utf8'));

const panelQueries = read('dashboard.json').panels.flatMap(({ targets }) => targets.map(({ expr }) => expr));
const alertQueries = read('alerts.yaml').groups.flatMap(({ rules }) => rules.map(({ expr }) => expr));

test.skipIf(lacks('promtool'))('the alerts fire when they should, and every dashboard query parses', () => {
  const rules = panelQueries.map((query, index) => ({
    record: `panel:query${index}`,
    expr: query.replaceAll('$__rate_interval', '5m'),
  }));
  const recorded = writeConfig({ groups: [{ name: 'dashboard', rules }] });

  expectPromtoolAccepts(['check', 'rules', '--lint-fatal', pathOf('alerts.yaml'), recorded]);
  expectPromtoolAccepts(['test', 'rules', supportFile('../telemetry/alert-cases.yaml')]);
});

test.skipIf(lacks('promtool') || lacks('redis-server'))(
  'a real scrape has every metric and label that the dashboard and the alerts name',
  async () => {
    const [redis, collector, web] = await Promise.all([
      startRedis(),
      startCollector(),
      mockBackend('web', { 'tools/call': () => new RpcError({ code: 1, message: 'No' }) }),
    ]);
    const gateway = await startGateway({
      backends: [web.entry],
      sessionStorage: redis.sessionStorage,
      rateLimiting: { shared: { maxTokens: 9, refillPeriod: '1m' } },
      audit: { otlp: true },
      telemetry: { ...METRICS_ON, endpoint: collector.endpoint, insecure: true },
    });
    await pollMetric(gateway, 'vmcp_redis_up').toBe(1);
    const session = await rawSession(gateway.url);
    await session.call('web_echo');
    await redis.command('ACL', 'SETUSER', 'default', '-@scripting');
    await session.call('web_echo');
    await redis.stop();
    await pollMetric(gateway, 'vmcp_redis_up').toBe(0);
    await postModern(gateway.url, 'tools/call', { name: 'web_echo' });

    const { text, all, sum } = await scrape(gateway);
    expectPromtoolAccepts(['check', 'metrics'], text);
    expect(sum('toolhive_rate_limit_check_latency_seconds_count')).toBe(3);
    for (const error_type of ['other', 'connection'])
      expect(sum('toolhive_rate_limit_redis_errors_total', { error_type })).toBe(1);
    expect(sum('toolhive_rate_limit_fail_open_total')).toBe(2);
    const known = new Set([
      ...all.flatMap(({ name, labels }) => [name, ...Object.keys(labels)]),
      // Prometheus adds these.
      ...['up', 'job'],
      ...'sum min by and rate increase topk histogram_quantile last_over_time'.split(' '),
    ]);
    const words = [...panelQueries, ...alertQueries].flatMap((query) =>
      query.replaceAll(/".*?"|\[.*?\]/g, '').match(/[a-z]\w*/g),
    );
    expect(words.filter((word) => !known.has(word))).toEqual([]);
  },
);

test("the PodMonitor finds a rendered gateway's port", async () => {
  const resources = `apiVersion: toolhive.stacklok.dev/v1beta1
kind: MCPGroup
metadata: { name: team }
---
apiVersion: toolhive.stacklok.dev/v1beta1
kind: VirtualMCPServer
metadata: { name: front }
spec:
  groupRef: { name: team }
  incomingAuth: { type: anonymous }
  config: { telemetry: { enablePrometheusMetricsPath: true } }
`;
  const { stdout, stderr } = await vmcp(['render', writeConfig(resources)]);
  const objects = parseAllDocuments(stdout).map((document) => document.toJS());
  const ofKind = (wanted) => objects.find(({ kind }) => kind === wanted);
  const { selector, jobLabel, podMetricsEndpoints } = read('pod-monitor.yaml').spec;

  expect(ofKind('Deployment')?.spec.template, stderr).toMatchObject({
    metadata: { labels: { ...selector.matchLabels, [jobLabel]: 'front' } },
    spec: { containers: [{ ports: [{ name: podMetricsEndpoints[0].port }] }] },
  });
  expect(parse(ofKind('ConfigMap').data['config.yaml']).telemetry).toMatchObject(METRICS_ON);
});
