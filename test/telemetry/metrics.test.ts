import { execFileSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ItemNames, MAX_ITEM_NAMES } from '../../src/telemetry/otel/metrics.js';
import { gate, mockBackend, scripted, tool } from '../support/backends.js';
import { startGateway } from '../support/gateway.js';
import { bearer, startIssuer } from '../support/issuer.js';
import { lacks } from '../support/programs.js';
import { http, initialize, open, post, postModern, rawSession, request } from '../support/raw.js';
import { expectPromtoolAccepts, METRICS_ON, pollMetric, scrape } from './prometheus.js';

const REQUESTS = 'toolhive_mcp_requests_total';
const TOOL_CALLS = 'toolhive_mcp_tool_calls_total';
const BUCKETS = '0.01 0.02 0.05 0.1 0.2 0.5 1 2 5 10 30 60 120 300 +Inf'.split(' ');

const call = ({ url }, name, args = {}) => postModern(url, 'tools/call', { name, arguments: args });

test.skipIf(lacks('promtool'))("traffic is counted under ToolHive's names, with audit off too", async () => {
  const held = gate();
  const web = await mockBackend('web', {
    'tools/list': () => ({ tools: ['echo', 'wrong', 'held', 'outage', 'rare'].map((name) => tool(name)) }),
    async 'tools/call'({ name }, { response }) {
      if (name === 'held') await held.opened;
      if (name === 'outage') response.writeHead(503).end();
      return { content: [], isError: name === 'wrong' };
    },
  });
  const config = {
    name: 'shop',
    backends: [web.entry, scripted('local')],
    audit: { enabled: false },
    telemetry: METRICS_ON,
    rateLimiting: { tools: [{ name: 'web_rare', shared: { maxTokens: 1, refillPeriod: '100h' } }] },
    operational: { failureHandling: { circuitBreaker: { enabled: true, failureThreshold: 1 } } },
  };
  const gateway = await startGateway(config);
  const session = await rawSession(gateway.url);
  const stream = await session.openStream();
  const waiting = session.call('web_held', {}, 'held');
  await expect.poll(() => web.calls()).toHaveLength(1);
  const busy = await scrape(gateway);
  expect(busy.sum('toolhive_mcp_active_connections', { connection_type: undefined })).toBe(1);
  expect(busy.sum('toolhive_mcp_active_connections', { connection_type: 'sse' })).toBe(1);
  expect(busy.sum('vmcp_sessions')).toBe(1);
  expect(busy.sum('vmcp_backend_circuit_state', { state: 'closed' })).toBe(2);
  held.open();
  await waiting;
  for (const name of ['echo', 'echo', 'wrong', 'rare', 'rare', 'missing', 'outage'])
    await session.call(`web_${name}`);
  await call(gateway, 'local_echo');
  await session.send({ jsonrpc: '2.0', method: 'notifications/initialized' });
  await post(gateway.url, '{');
  await post(gateway.url, request('ping'), { 'mcp-session-id': 'gone' });
  await post(gateway.url, request('ping'), { origin: 'https://other.example' });

  const { text, series, sum } = await scrape(gateway);
  expectPromtoolAccepts(['check', 'metrics'], text);
  const labelsOf = (name, wanted) => series(name, wanted).map(({ labels, value }) => [labels, value]);
  const echo = {
    ...{ method: 'POST', status_code: '200', status: 'success', mcp_method: 'tools/call' },
    ...{ mcp_resource_id: 'web_echo', server: 'shop', transport: 'streamable-http' },
  };
  for (const name of [REQUESTS, 'toolhive_mcp_request_duration_seconds_count'])
    expect(labelsOf(name, { mcp_resource_id: 'web_echo' })).toEqual([[echo, 2]]);
  const atBackend = {
    ...{ target_workload_id: 'web', target_workload_name: 'web', target_base_url: new URL(web.url).origin },
    ...{ target_transport_type: 'streamable-http', action: 'call_tool', mcp_method_name: 'tools/call' },
    ...{ mcp_protocol_revision: '2025-11-25', tool_name: 'echo' },
  };
  for (const suffix of ['total', 'duration_seconds_count'])
    expect(labelsOf(`toolhive_vmcp_backend_requests_${suffix}`, atBackend)).toEqual([[atBackend, 2]]);
  const served = {
    ...{ mcp_method_name: 'tools/call', jsonrpc_protocol_version: '2.0', network_transport: 'tcp' },
    ...{ network_protocol_name: 'http', network_protocol_version: '1.1', error_type: 'tool_error' },
    ...{ gen_ai_operation_name: 'execute_tool', gen_ai_tool_name: 'web_wrong' },
  };
  expect(labelsOf('mcp_server_operation_duration_seconds_count', served)).toEqual([[served, 1]]);
  for (const name of [
    ...['toolhive_mcp_request', 'toolhive_vmcp_backend_requests'],
    ...['mcp_server_operation', 'mcp_client_operation'],
  ]) {
    const bounds = series(`${name}_duration_seconds_bucket`).map(({ labels }) => labels.le);
    expect([...new Set(bounds)]).toEqual(BUCKETS);
  }

  const countsBy = (name, label, values) => values.map((value) => sum(name, { [label]: value }));
  expect(countsBy(REQUESTS, 'status_code', ['202', '400', '403', '404'])).toEqual([1, 1, 1, 1]);
  expect(countsBy(REQUESTS, 'method', ['GET', 'POST'])).toEqual([1, 14]);
  expect(countsBy(TOOL_CALLS, 'status', ['success', 'error'])).toEqual([5, 4]);
  expect(
    countsBy('mcp_client_operation_duration_seconds_count', 'network_transport', ['tcp', 'pipe']),
  ).toEqual([6, 1]);
  expect(countsBy('toolhive_vmcp_backend_errors_total', 'tool_name', ['outage', 'wrong'])).toEqual([
    1,
    undefined,
  ]);
  const bucket = { namespace: 'local', server: 'shop', scope: 'shared', operation_type: 'tool' };
  expect(labelsOf('toolhive_rate_limit_decisions_total', {})).toEqual(
    ['allowed', 'rejected'].map((decision) => [{ ...bucket, decision }, 1]),
  );
  expect(sum('vmcp_backend_circuit_state', { backend: 'web', state: 'open' })).toBe(1);
  expect(sum('vmcp_backend_circuit_state', { backend: 'web' })).toBe(1);
  expect([sum('vmcp_child_processes'), sum('toolhive_vmcp_backends_discovered')]).toEqual([1, 2]);
  expect([sum('vmcp_audit_sink_healthy'), sum('vmcp_redis_up')]).toEqual([undefined, undefined]);

  stream.destroy();
  await http(gateway.url, { method: 'DELETE', headers: session.headers });
  gateway.rewriteConfig({ ...config, backends: [web.entry] });
  await pollMetric(gateway, 'vmcp_child_processes').toBe(0);
  const after = await scrape(gateway);
  for (const name of ['vmcp_backend_up', 'vmcp_backend_circuit_state'])
    expect(after.values(name, 'backend')).toEqual(['web']);
  expect([after.sum('vmcp_sessions'), after.sum('toolhive_mcp_active_connections')]).toEqual([0, 0]);
});

test('nothing that a client makes up becomes a label, and a scraper needs no token or host name', async () => {
  const [issuer, web] = await Promise.all([
    startIssuer(),
    mockBackend(
      'web',
      { 'resources/list': () => ({ resources: [] }), 'resources/read': () => ({ contents: [] }) },
      { capabilities: { tools: {}, resources: {} } },
    ),
  ]);
  const gateway = await startGateway(
    {
      backends: [web.entry],
      incomingAuth: issuer.incomingAuth,
      allowedHosts: ['mcp.example'],
      telemetry: METRICS_ON,
    },
    { ready: false },
  );
  const { url } = gateway;
  const headers = bearer(await issuer.tokenFor('ann'));
  const session = await rawSession(url, undefined, undefined, { headers });
  async function makeUp(word, httpMethod) {
    const ref = { type: 'ref/prompt', name: word };
    for (const [method, params] of [
      [word, {}],
      ['tools/call', { name: word }],
      ['prompts/get', { name: word }],
      ['resources/read', { uri: `web://${word}` }],
      ['completion/complete', { ref, argument: { name: word, value: word } }],
    ]) {
      await session.send(request(method, params));
      await postModern(url, method, params, { headers });
    }
    await session.send({ jsonrpc: '2.0', method: `notifications/${word}` });
    await session.send(request('ping'), { 'mcp-protocol-version': word });
    await post(url, initialize(word), headers);
    await post(`${url}?${word}`, request(word), { 'user-agent': word });
    await http(url, { method: httpMethod, headers });
    return scrape(gateway);
  }

  const first = await makeUp('madeup1', 'PROPFIND');
  const second = await makeUp('madeup2', 'MKCOL');
  expect(second.text).not.toMatch(/madeup|PROPFIND|MKCOL/);
  expect(second.all.length).toBe(first.all.length);
  expect(second.sum(REQUESTS, { status_code: '401' })).toBe(2);
  expect(second.sum('toolhive_vmcp_backend_requests_total', { action: 'read_resource' })).toBe(4);

  const statusWith = async (headers) => {
    const response = await open(new URL('/metrics', url), { method: 'GET', headers });
    return response.resume().statusCode;
  };
  expect(await statusWith({ host: '192.0.2.7:4483' })).toBe(200);
  expect(await statusWith({ host: '[2001:db8::7]:4483' })).toBe(200);
  expect(await statusWith({ host: 'other.example' })).toBe(403);
  expect(await statusWith({ host: '192.0.2.7:4483', origin: 'https://other.example' })).toBe(403);
});

test('names past the limit share one label, since a backend may keep adding tools', () => {
  const names = new ItemNames();
  const route = (id) => ({ route: { backend: 'web', name: `web_${id}`, target: `${id}` } });
  for (let id = 0; id < MAX_ITEM_NAMES; id++) expect(names.bounded(route(id))).toEqual(route(id));

  expect(names.bounded(route('new')).route).toEqual({ backend: 'web', name: 'other', target: 'other' });
  expect(names.bounded(route(0))).toEqual(route(0));
});

test.skipIf(lacks('prlimit'))(
  'a failing audit sink shows, and what it withholds counts as failed',
  async () => {
    const web = await mockBackend('web');
    const gateway = await startGateway({ backends: [web.entry], telemetry: METRICS_ON }, { spawn: true });
    const limitFileSize = (bytes) =>
      execFileSync('prlimit', [`--pid=${gateway.child.pid}`, `--fsize=${bytes}:`]);
    await call(gateway, 'web_echo');
    limitFileSize(statSync(gateway.auditFile).size);
    for (const _ of ['withheld', 'refused']) expect((await call(gateway, 'web_echo')).status).toBe(503);

    const { sum } = await scrape(gateway);
    expect([sum('vmcp_audit_sink_healthy'), sum('vmcp_audit_unwritten_lines')]).toEqual([0, 1]);
    expect(['200', '503'].map((status_code) => sum(REQUESTS, { status_code }))).toEqual([1, 2]);
    expect(sum(TOOL_CALLS, { status: 'success' })).toBe(1);
    limitFileSize('unlimited');
    await pollMetric(gateway, 'vmcp_audit_sink_healthy').toBe(1);
  },
);
