import { expect, test } from 'vitest';
import { expectIntact, linesOf, signingKeys } from '../audit/trail.js';
import { deadAddress, mockBackend } from '../support/backends.js';
import { certificate } from '../support/certificate.js';
import { extraOf, startGateway, vmcp, writeConfig } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { postModern } from '../support/raw.js';
import { startCollector } from './collector.js';
import { METRICS_ON, pollMetric } from './prometheus.js';

const FAILURES = 'vmcp_telemetry_export_failures_total';
const ALL_SIGNALS = { tracingEnabled: true, metricsEnabled: true, samplingRate: '1' };

const call = ({ url }) =>
  postModern(url, 'tools/call', { name: 'web_echo', arguments: { text: 'h\u00e9\n' } });
const bodiesOf = (collector) => collector.logs().map(({ body }) => body);

test.skipIf(lacks('openssl'))(
  'every signal arrives over TLS with its headers, and the audit lines verify (needs openssl)',
  async () => {
    const [{ files, pair }, { signingKeyFile, publicFile }] = [certificate(), signingKeys()];
    const [collector, web] = await Promise.all([startCollector(pair), mockBackend('web')]);
    const env = { TOKEN: 'Bearer hidden-from-env', TOOLHIVE_OTEL_HEADER_X_API_KEY: 'hidden-by-operator' };
    const gateway = await startGateway(
      {
        name: 'shop',
        backends: [web.entry],
        audit: { otlp: true, signingKeyFile, includeRequestData: true },
        telemetry: {
          ...{ ...ALL_SIGNALS, endpoint: collector.endpoint, caCertPath: files.certFile },
          ...{ headers: { 'X-Team': 'hidden-in-file' }, headersEnv: { Authorization: 'TOKEN' } },
        },
      },
      { env, args: ['--debug'] },
    );
    const printing = vmcp(['validate', '-c', gateway.configFile, '--print'], { env });
    await Promise.all([1, 2, 3].map(() => call(gateway)));
    expect((await fetch(new URL('/metrics', gateway.url))).status).toBe(404);
    await gateway.stop();

    expect(new Set(collector.requests.map(({ path }) => path))).toEqual(
      new Set(['/v1/traces', '/v1/metrics', '/v1/logs']),
    );
    for (const { headers } of collector.requests)
      expect(headers).toMatchObject({
        'content-type': 'application/x-protobuf',
        'x-team': 'hidden-in-file',
        authorization: env.TOKEN,
        'x-api-key': env.TOOLHIVE_OTEL_HEADER_X_API_KEY,
      });
    const { code, stdout, stderr } = await printing;
    expect([code, Object.keys(JSON.parse(stdout).telemetry.headers).length]).toEqual([0, 3]);
    expect([stdout, stderr, ...gateway.lines, ...linesOf(gateway.auditFile)].join()).not.toContain('hidden-');

    const metric = (wanted) => collector.metrics().findLast(({ name }) => name === wanted);
    expect(metric('toolhive_mcp_tool_calls')).toMatchObject({
      resource: { 'service.name': 'shop' },
      points: [{ labels: { server: 'shop', tool: 'web_echo', status: 'success' }, value: 3 }],
    });
    expect(metric('mcp.server.operation.duration').unit).toBe('s');
    expect(metric('vmcp_audit_sink_healthy').points).toEqual([{ labels: {}, value: 1 }]);

    expect(bodiesOf(collector)).toEqual(linesOf(gateway.auditFile));
    await expectIntact('--key', publicFile, writeConfig(`${bodiesOf(collector).join('\n')}\n`, 'copy.log'));
    const [event] = gateway.events('mcp_tool_call');
    expect(collector.logs().find(({ body }) => body.includes(event.audit_id))).toMatchObject({
      eventName: 'audit_event',
      attributes: {
        ...{ 'audit.type': 'mcp_tool_call', 'audit.outcome': 'success', 'audit.component': 'web' },
        'audit.trace_id': extraOf(event).trace_id,
      },
    });
  },
);

test('audit lines go to a collector of their own, and outages are told and counted', async () => {
  const [collector, web, down] = await Promise.all([startCollector(), mockBackend('web'), deadAddress()]);
  const withKey = (key) => ({
    backends: [web.entry],
    audit: { otlp: { endpoint: `http://${collector.endpoint}/siem`, headers: { 'X-Key': key } } },
    telemetry: {
      ...{ ...ALL_SIGNALS, ...METRICS_ON, endpoint: new URL(down.url).origin },
      headers: { 'X-Other': 'for-traces' },
    },
  });
  const env = { OTEL_EXPORTER_OTLP_TRACES_TIMEOUT: '200', OTEL_EXPORTER_OTLP_METRICS_TIMEOUT: '200' };
  const gateway = await startGateway(withKey('expired-key'), { spawn: true, env });
  const told = (msg) => gateway.logs(msg).map(({ signal }) => signal);
  // From zero, or `increase` would miss the first outage.
  await pollMetric(gateway, FAILURES, { signal: 'logs' }).toBe(0);
  collector.answer = 401;
  expect((await call(gateway)).body).toHaveProperty('result');
  await pollMetric(gateway, FAILURES, { signal: 'traces' }).toBe(2);
  await pollMetric(gateway, FAILURES, { signal: 'logs' }).toBe(1);

  gateway.rewriteConfig(withKey('renewed-key'));
  gateway.reload();
  await expect.poll(() => gateway.logs('config reloaded')).not.toEqual([]);
  collector.answer = 200;
  await call(gateway);
  expect(await gateway.stop()).toBe(0);
  expect(told('does not take telemetry').sort()).toEqual(['logs', 'metrics', 'traces']);
  expect(told('takes telemetry again')).toEqual(['logs']);
  expect(bodiesOf(collector)).toEqual(linesOf(gateway.auditFile).slice(1));
  expect(collector.requests.map(({ path, headers }) => [path, headers['x-key'], headers['x-other']])).toEqual(
    ['expired-key', 'renewed-key'].map((key) => ['/siem/v1/logs', key, undefined]),
  );
});

test('a collector that hangs holds up neither calls nor the end', async () => {
  const [collector, web] = await Promise.all([startCollector(), mockBackend('web')]);
  collector.answer = 'hang';
  const gateway = await startGateway(
    {
      backends: [web.entry],
      audit: { otlp: true },
      telemetry: { ...ALL_SIGNALS, endpoint: collector.endpoint, insecure: true },
    },
    // Longer than the test may take, so that it ends only if nothing waits for an export.
    { spawn: true, env: { OTEL_EXPORTER_OTLP_TIMEOUT: '600000' } },
  );
  await call(gateway);
  await expect.poll(() => collector.requests.length).toBeGreaterThanOrEqual(2);
  expect((await call(gateway)).body).toHaveProperty('result');

  expect(await gateway.stop()).toBe(0);
  expect(gateway.logs('last telemetry')).toMatchObject([{ level: 'warn' }]);
  expect(gateway.events('mcp_tool_call')).toHaveLength(2);
});
