import { expect, test } from 'vitest';
import {
  askingBackend,
  BROKEN,
  callsOf,
  deliveriesOf,
  expectOneOutcome,
  retryOf,
  round,
} from '../gateway/parking.js';
import { extraOf } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { startReplicas } from '../support/replicas.js';

test.skipIf(lacks('redis-server'))(
  'the outcome of a parked call counts once if the client returns to another replica',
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
