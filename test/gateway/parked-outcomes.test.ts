import { expect, test } from 'vitest';
import { gate, mockBackend, RpcError } from '../support/backends.js';
import { extraOf, startGateway, vmcp } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { postModern } from '../support/raw.js';
import { startReplicas } from '../support/replicas.js';

const QUESTION = { message: 'Go on?', requestedSchema: { type: 'object', properties: {} } };
const DONE = { content: [{ type: 'text', text: 'done' }] };
const BROKEN = new RpcError({ code: -32000, message: 'The disk is full' });

/** A backend that asks a question, and gives `reply` on `finish()` without waiting for the answer. */
async function askingBackend(reply) {
  const { opened, open: finish } = gate();
  const backend = await mockBackend('a', {
    async 'tools/call'(_params, { send }) {
      send({ id: 'question', method: 'elicitation/create', params: QUESTION });
      await opened;
      return reply;
    },
  });
  return { ...backend, finish };
}

const round = async ({ url }, params = {}) =>
  (await postModern(url, 'tools/call', { name: 'a_echo', ...params }, { capabilities: { elicitation: {} } }))
    .body;
const retryOf = ({ result }) => ({
  requestState: result.requestState,
  inputResponses: { 'question-1': { action: 'accept' } },
});
const callsOf = (gateway) => gateway.events('mcp_tool_call');
const deliveriesOf = (gateway) =>
  gateway.events('mcp_request').filter(({ target }) => target.method === 'tools/call');

function expectOneOutcome(gateway, reason) {
  const [first, last, ...others] = callsOf(gateway);
  expect(others).toEqual([]);
  expect(extraOf(first).result_type).toBe('input_required');
  expect(last).toMatchObject({
    outcome: reason ? 'failure' : 'success',
    component: 'a',
    target: { name: 'a_echo' },
  });
  expect(extraOf(last)).toMatchObject({
    parent_audit_id: first.audit_id,
    backend_target: 'echo',
    parked: true,
  });
  expect(extraOf(last).failure_reason).toBe(reason);
  return last;
}

test.each([
  ['a result', DONE, undefined],
  ['a tool error', { ...DONE, isError: true }, 'tool_error'],
  ['a backend error', BROKEN, 'backend_error'],
])(
  'a parked call that ends in %s is recorded once, though its client never returns',
  async (_, reply, reason) => {
    const backend = await askingBackend(reply);
    const gateway = await startGateway({ backends: [backend.entry] });
    await round(gateway);
    backend.finish();
    await expect.poll(() => callsOf(gateway)).toHaveLength(2);
    await gateway.stop();
    expectOneOutcome(gateway, reason);
  },
);

test.each([
  ['expires', { question: '300ms' }],
  ['times out', { default: '300ms', max: '300ms' }],
])('a parked call that %s is recorded as a timeout', async (_, timeouts) => {
  const gateway = await startGateway({
    backends: [(await askingBackend(DONE)).entry],
    operational: { timeouts },
  });
  await round(gateway);
  await expect.poll(() => callsOf(gateway)).toHaveLength(2);
  await gateway.stop();
  expectOneOutcome(gateway, 'timeout');
});

test('a call that is parked at shutdown is recorded as cancelled', async () => {
  const gateway = await startGateway({ backends: [(await askingBackend(DONE)).entry] });
  await round(gateway);
  await gateway.stop();
  expectOneOutcome(gateway, 'cancelled');
});

test.each([
  ['normal', {}],
  ['strict', { eventTypes: ['mcp_tool_call'] }],
])(
  'a client that returns late gets the outcome, which counts once (%s durability)',
  async (durability, audit) => {
    const backend = await askingBackend(BROKEN);
    const gateway = await startGateway({ backends: [backend.entry], audit: { durability, ...audit } });
    const first = await round(gateway);
    backend.finish();
    await expect.poll(() => callsOf(gateway)).toHaveLength(2);
    expect((await round(gateway, retryOf(first))).error.message).toBe('The disk is full');
    await expect
      .poll(() => backend.received.find(({ id }) => id === 'question')?.result)
      .toEqual({ action: 'accept' });
    await gateway.stop();
    const { audit_id: id } = expectOneOutcome(gateway, 'backend_error');
    expect(deliveriesOf(gateway).map((event) => [event.outcome, extraOf(event).outcome_audit_id])).toEqual([
      ['success', id],
    ]);

    const ask = async (...args) => (await vmcp(['audit', ...args, gateway.auditFile])).stdout;
    expect(JSON.parse(await ask('summary', '--type', 'mcp_tool_call', '--format', 'json'))).toMatchObject({
      component: 'a',
      count: 2,
      failures: 1,
    });
    expect(JSON.parse(await ask('list', '--outcome', 'failure', '--format', 'json')).audit_id).toBe(id);
    expect(await ask('verify')).toMatch(/^Intact/);
  },
);

test.skipIf(lacks('redis-server'))(
  'it also counts once if the client returns to another replica',
  async () => {
    const backend = await askingBackend(BROKEN);
    const group = await startReplicas({ backends: [backend.entry] }, { count: 2 });
    const first = await round(group.replicas[0]);
    backend.finish();
    await expect.poll(() => callsOf(group)).toHaveLength(2);
    expect((await round(group.replicas[1], retryOf(first))).error.message).toBe('The disk is full');
    const { audit_id: id } = expectOneOutcome(group, 'backend_error');
    expect(deliveriesOf(group).map((event) => extraOf(event).outcome_audit_id)).toEqual([id]);
  },
);
