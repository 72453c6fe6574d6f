import { expect, test } from 'vitest';
import { extraOf, startGateway, vmcp } from '../support/gateway.js';

import {
  askingBackend,
  BROKEN,
  callsOf,
  DONE,
  deliveriesOf,
  expectOneOutcome,
  retryOf,
  round,
} from './parking.js';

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
