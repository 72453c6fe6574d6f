import { expect } from 'vitest';
import { gate, mockBackend, RpcError } from '../support/backends.js';
import { extraOf } from '../support/gateway.js';
import { postModern } from '../support/raw.js';

const QUESTION = { message: 'Go on?', requestedSchema: { type: 'object', properties: {} } };
export const DONE = { content: [{ type: 'text', text: 'done' }] };
export const BROKEN = new RpcError({ code: -32000, message: 'The disk is full' });

/** A backend that asks a question, and gives `reply` on `finish()` without waiting for the answer. */
export async function askingBackend(reply) {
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

export const round = async ({ url }, params = {}) =>
  (await postModern(url, 'tools/call', { name: 'a_echo', ...params }, { capabilities: { elicitation: {} } }))
    .body;
export const retryOf = ({ result }) => ({
  requestState: result.requestState,
  inputResponses: { 'question-1': { action: 'accept' } },
});
export const callsOf = (gateway) => gateway.events('mcp_tool_call');
export const deliveriesOf = (gateway) =>
  gateway.events('mcp_request').filter(({ target }) => target.method === 'tools/call');

export function expectOneOutcome(gateway, reason) {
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
