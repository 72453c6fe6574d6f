import { join } from 'node:path';
import { expect, test } from 'vitest';
import { gate, mockBackend, tool } from '../support/backends.js';
import { connect, ERAS } from '../support/clients.js';
import { extraOf, startGateway, tempFolder, writeConfig } from '../support/gateway.js';
import { bearer, startIssuer } from '../support/issuer.js';
import { postModern } from '../support/raw.js';
import { after, composites, echo, errorOf, forEach, lastRun, outputOf, step, stepBackend } from './flows.js';

const SECRET = 'config-secret-value';
const RETRY = { onError: { action: 'retry', retryCount: 3, retryDelay: '1ms' } };
const cedar = (...policies) => ({ authz: { type: 'cedar', policies } });

test("steps run as the caller, under forbids and rate limits, and the workflow's events hold no data", async () => {
  const [issuer, a, b] = await Promise.all([startIssuer(), stepBackend('a'), stepBackend('b')]);
  const gateway = await startGateway({
    name: 'team',
    backends: [{ ...a.entry, headers: { 'X-Key': SECRET } }, b.entry],
    aggregation: { tools: [{ workload: 'a', exclude: ['hidden'] }] },
    passthroughHeaders: ['X-Own'],
    incomingAuth: {
      ...issuer.incomingAuth,
      ...cedar(
        'permit(principal == Client::"ann", action, resource) when { resource.name like "do_*" };',
        '@id("tool") forbid(principal, action, resource == Tool::"a_hidden");',
        '@id("backend") forbid(principal, action, resource in Backend::"b");',
        '@id("argument") forbid(principal, action, resource) when { context has arg_key && context.arg_key == "root" };',
      ),
    },
    rateLimiting: { tools: [{ name: 'a_look', perUser: { maxTokens: 2, refillPeriod: '1h' } }] },
    telemetry: { enablePrometheusMetricsPath: true },
    audit: { includeRequestData: true, includeResponseData: true },
    compositeTools: composites({
      do_argument: [echo('one', { key: '{{.params.user}}' }, RETRY)],
      do_tool: [step('one', 'a.hidden', {}, RETRY)],
      do_backend: [step('one', 'b_echo', {}, RETRY)],
      do_many: [forEach('all', '[1, 2, 3]', { tool: 'a_look' }, { maxParallel: 1 })],
      do_break: [step('one', 'a_broken', { key: '{{.params.user}}' })],
      do_index: [echo('one', { key: '{{index .params .params.user}}' })],
    }),
  });
  const as = async (user, era = 'legacy') =>
    connect(gateway, { era, headers: { ...bearer(await issuer.tokenFor(user)), 'x-own': `key-of-${user}` } });
  const run = (name) => lastRun(gateway.events(), name);

  for (const era of ERAS) {
    const [ann, bob] = await Promise.all([as('ann', era), as('bob', era)]);
    expect(await bob.toolNames()).toEqual([]);
    await expect(bob.call('do_argument', { user: 'bob' })).rejects.toThrow('denied');
    await expect(ann.call('a_echo')).rejects.toThrow('denied');

    expect(await outputOf(ann.call('do_argument', { user: 'canary' }))).toEqual({ key: 'canary' });
    expect(a.calls().at(-1).headers).toMatchObject({ 'x-own': 'key-of-ann', 'x-key': SECRET });
    const { root, children } = run('do_argument');
    expect([root, ...children].map(({ component, subjects }) => `${subjects.user_id} ${component}`)).toEqual(
      ['team', 'team', 'team', 'a', 'team', 'team'].map((component) => `ann ${component}`),
    );
    expect(children[1].target).toMatchObject({
      ...{
        type: 'workflow_step',
        workflow_name: 'do_argument',
        workflow_id: extraOf(children[2]).workflow_id,
      },
      ...{ step_id: 'one', step_type: 'tool', tool_name: 'a_echo' },
    });

    for (const policy of ['argument', 'tool', 'backend']) {
      expect(await errorOf(ann.call(`do_${policy}`, { user: 'root' }))).toContain(
        'denied by authorization policy',
      );
      const calls = run(`do_${policy}`).children.filter(({ type }) => type === 'mcp_tool_call');
      expect(calls.map(extraOf)).toMatchObject([{ failure_reason: 'denied', policies: [policy] }]);
    }
  }
  expect([a.calls().length, b.calls().length]).toEqual([2, 0]);

  const { call } = await as('ann');
  expect(await errorOf(call('do_many'))).toMatch(/Item 2: .*Rate limit exceeded/);
  expect(await errorOf(call('do_break', { user: 'canary' }))).toContain('broke on canary with [REDACTED]');
  await errorOf(call('do_index', { user: 'canary' }));
  const own = gateway.events().filter(({ type }) => type.startsWith('vmcp_workflow'));
  expect(JSON.stringify(own)).not.toMatch(/canary|"data"/);
  expect(JSON.stringify(gateway.events()) + gateway.lines).not.toMatch(/config-secret|key-of-ann/);

  const metrics = await (await fetch(new URL('/metrics', gateway.url))).text();
  for (const [name, value] of Object.entries({
    executions_total: 4,
    errors_total: 2,
    duration_seconds_count: 4,
  }))
    expect(metrics).toMatch(
      RegExp(`^toolhive_vmcp_workflow_${name}{.*workflow_name="do_argument".*} ${value}$`, 'm'),
    );
});

test('a composite waits for its own backend alone, is judged by its hints, and keeps to the pins', async () => {
  const [started, never] = [gate(), gate()];
  const [look, fresh] = ['look', 'fresh'].map((name) => tool(name, { annotations: { readOnlyHint: true } }));
  const [a, other] = await Promise.all([
    mockBackend('a', { 'tools/list': () => started.opened.then(() => ({ tools: [look, fresh] })) }),
    mockBackend('other', { 'tools/list': () => never.opened.then(() => ({ tools: [] })) }),
  ]);
  const folder = tempFolder();
  writeConfig({ version: 1, backends: { a: [look] } }, 'pins.json', folder);
  const gateway = await startGateway(
    {
      backends: [a.entry, other.entry],
      operational: { coldStartWait: '1h', timeouts: { default: '1h' } },
      pinFile: join(folder, 'pins.json'),
      incomingAuth: cedar(
        'permit(principal, action, resource) when { resource has readOnlyHint && resource.readOnlyHint };',
      ),
      compositeTools: composites({ pinned: [step('one', 'a_look')], unpinned: [step('one', 'a_fresh')] }),
    },
    { ready: false },
  );
  const call = async (name) => (await postModern(gateway.url, 'tools/call', { name })).body.result;

  const early = call('pinned');
  // By the time of this answer the call above has arrived.
  await gateway.health();
  started.open();
  await outputOf(early);
  expect(await errorOf(call('unpinned'))).toContain('withheld');
  expect(a.calls()).toHaveLength(1);
});

test('a run outlasts a reload and is seen out at shutdown, and a backend that is down fails its step', async () => {
  const [a, b] = await Promise.all([stepBackend('a'), stepBackend('b')]);
  const config = (version, more = {}) => ({
    backends: [a.entry, b.entry],
    operational: {
      drainTimeout: '2s',
      failureHandling: { unhealthyThreshold: 1, healthCheckInterval: '100ms' },
    },
    compositeTools: composites({
      two: [step('one', 'a_hold', { key: '{{.params.key}}' }), echo('two', { version }, after('one'))],
      ...more,
    }),
  });
  const gateway = await startGateway(config(1), { spawn: true });
  const { call, toolNames, heard } = await connect(gateway);
  await toolNames();

  const old = call('two', { key: 'old' });
  await a.holds('old');
  gateway.rewriteConfig(config(2, { added: [step('one', 'b_echo')] }));
  await expect.poll(() => heard('tools/list_changed')).not.toEqual([]);
  expect(await toolNames()).toContain('added');
  await a.release('old');
  expect(await outputOf(old)).toEqual({ version: 1 });

  await b.close();
  expect(await errorOf(call('added'))).toMatch(/^Step "one": The call of "b_echo" failed/);
  expect(lastRun(gateway.events(), 'added').lines).toContain('mcp_tool_call b_echo @b backend_unavailable');
  await expect.poll(toolNames).not.toContain('added');

  const ending = call('two', { key: 'ending' });
  await a.holds('ending');
  const stuck = call('two', { key: 'stuck' }).catch((error) => error.message);
  await a.holds('stuck');
  const stopped = gateway.stop();
  await expect.poll(() => gateway.logs('shutting down')).not.toEqual([]);
  await a.release('ending');
  expect(await outputOf(ending)).toEqual({ version: 2 });
  expect(await stuck).toContain('shut down');
  expect(await stopped).toBe(0);
  expect(lastRun(gateway.events(), 'two').lines.at(-1)).toBe('failed two cancelled');
});
