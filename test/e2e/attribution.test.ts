import { expect, test } from 'vitest';
import { gate, httpSample, mockBackend, RpcError, stdioSample, tool } from '../support/backends.js';
import { connect, ERAS, textOf } from '../support/clients.js';
import { extraOf, startGateway } from '../support/gateway.js';
import { rawSession } from '../support/raw.js';

const summary = (event) => [event.component, event.outcome, extraOf(event).failure_reason];

test('1,000 interleaved calls from 20 clients give 1,000 events, each with the right verdict', async () => {
  const [b, c] = await Promise.all([httpSample('b', 'legacy'), httpSample('c', 'modern')]);
  const gateway = await startGateway({
    name: 'front',
    backends: [stdioSample('a'), b.entry, c.entry],
    // A name that points at the wrong backend must not fool the log.
    aggregation: {
      conflictResolutionConfig: { prefixFormat: '{workload}_' },
      tools: [{ workload: 'a', overrides: { echo: { name: 'b_echo' } } }],
    },
    audit: { includeRequestData: true },
  });
  const kinds = [
    ...[...'abc'].flatMap((backend) => [
      { name: backend === 'a' ? 'a_b_echo' : `${backend}_echo`, verdict: [backend, 'success', undefined] },
      { name: `${backend}_tool_error`, verdict: [backend, 'failure', 'tool_error'] },
      { name: `${backend}_rpc_error`, verdict: [backend, 'failure', 'backend_error'] },
      { name: `${backend}_sleep`, verdict: [backend, 'success', undefined] },
    ]),
    { name: 'a_echo', verdict: ['front', 'failure', 'not_found'] },
  ];
  const clients = await Promise.all(
    Array.from({ length: 20 }, (_, index) =>
      connect(gateway, {
        era: ERAS[index % 2],
        transport: index % 4 === 0 ? 'sse' : 'http',
        name: `client-${index}`,
      }),
    ),
  );

  await Promise.all(
    Array.from({ length: 1000 }, async (_, n) => {
      const { name, verdict } = kinds[n % kinds.length];
      const result = await clients[n % 20].call(name, { n, ms: n % 17 }).catch((error) => error);
      if (name.endsWith('echo') && verdict[1] === 'success')
        expect(JSON.parse(textOf(result))).toMatchObject({ from: verdict[0], n });
    }),
  );

  const events = gateway.events('mcp_tool_call').sort((x, y) => x.data.request.n - y.data.request.n);
  expect(
    events.map((event) => [event.data.request.n, event.source.extra.client.name, ...summary(event)]),
  ).toEqual(
    Array.from({ length: 1000 }, (_, n) => [n, `client-${n % 20}`, ...kinds[n % kinds.length].verdict]),
  );
  expect(new Set(events.map((event) => event.audit_id)).size).toBe(1000);
});

test.each(['JSON', 'SSE'])(
  'a result, an error and an error result in %s replies are told apart',
  async (form) => {
    const results = {
      ok: { content: [] },
      rpc: new RpcError({ code: -1, message: 'no' }),
      soft: { content: [], isError: true },
    };
    const backend = await mockBackend('a', {
      'tools/call': ({ arguments: { kind } }, { send }) => {
        if (form === 'SSE') send({ method: 'notifications/vendor/ignored' });
        return results[kind];
      },
    });
    const gateway = await startGateway({ backends: [backend.entry] });
    const session = await rawSession(gateway.url);
    for (const kind of Object.keys(results))
      expect((await session.call('a_echo', { kind })).status).toBe(200);

    expect(gateway.events('mcp_tool_call').map(summary)).toEqual([
      ['a', 'success', undefined],
      ['a', 'failure', 'backend_error'],
      ['a', 'failure', 'tool_error'],
    ]);
  },
);

test('a call that times out, is cancelled or finds its backend gone still names that backend', async () => {
  const never = gate();
  const slow = await mockBackend('slow', { 'tools/call': () => never.opened });
  const held = await mockBackend('held', { 'tools/call': () => never.opened });
  const gone = await mockBackend('gone');
  const gateway = await startGateway({
    backends: [slow.entry, held.entry, gone.entry],
    operational: { timeouts: { perWorkload: { slow: '100ms' } } },
  });
  const { call } = await connect(gateway);

  await expect(call('slow_echo')).rejects.toThrow(/"slow" did not answer within the timeout of 100ms/);
  await gone.close();
  await expect.poll(gateway.health).toMatchObject({ gone: 'unhealthy' });
  await expect(call('gone_echo')).rejects.toThrow(/"gone" is unavailable/);
  const abort = new AbortController();
  const cancelled = call('held_echo', {}, { signal: abort.signal });
  await expect.poll(() => held.calls()).toHaveLength(1);
  abort.abort();
  await expect(cancelled).rejects.toThrow();

  await expect
    .poll(() => gateway.events('mcp_tool_call').map(summary))
    .toEqual([
      ['slow', 'failure', 'timeout'],
      ['gone', 'failure', 'backend_unavailable'],
      ['held', 'failure', 'cancelled'],
    ]);
});

test('routing never splits a name', async () => {
  const listing = (name) => ({ 'tools/list': () => ({ tools: [tool(name)] }) });
  const backends = [await mockBackend('a', listing('b_c')), await mockBackend('a_b', listing('c'))];
  const gateway = await startGateway({ backends: backends.map(({ entry }) => entry) });
  const client = await connect(gateway);

  const names = await client.toolNames();
  expect(names).toEqual(['a_b_c', expect.stringMatching(/^a_b_c_[\da-f]{8}$/)]);
  expect(await client.json(names[0])).toMatchObject({ from: 'a', params: { name: 'b_c' } });
  expect(await client.json(names[1])).toMatchObject({ from: 'a_b', params: { name: 'c' } });
  expect(
    gateway.events('mcp_tool_call').map((event) => [event.component, extraOf(event).backend_target]),
  ).toEqual([
    ['a', 'b_c'],
    ['a_b', 'c'],
  ]);
});

test('every reply that a client has is in the log, even if the gateway is killed that instant', async () => {
  const gateway = await startGateway(
    {
      backends: [(await mockBackend('a')).entry],
      audit: { includeRequestData: true },
    },
    { spawn: true },
  );
  const session = await rawSession(gateway.url);
  const answered = [];
  await Promise.allSettled(
    Array.from({ length: 300 }, async (_, n) => {
      await session.call('a_echo', { n });
      if (answered.push(n) === 100) gateway.child.kill('SIGKILL');
    }),
  );
  expect(answered.length).toBeGreaterThanOrEqual(100);
  expect(gateway.events('mcp_tool_call').map((event) => event.data.request.n)).toEqual(
    expect.arrayContaining(answered),
  );
});
