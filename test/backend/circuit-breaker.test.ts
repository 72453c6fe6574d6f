import { afterEach, expect, test, vi } from 'vitest';
import { CircuitBreaker } from '../../src/backend/circuit-breaker.js';
import { Failure } from '../../src/core/failure.js';

afterEach(() => vi.useRealTimers());

/** Gives the state after each step: a call that ends for that reason, or a wait for the trial. */
async function statesAfter(...steps) {
  vi.useFakeTimers();
  const breaker = new CircuitBreaker(
    'b',
    { enabled: true, failureThreshold: 2, timeout: 1000 },
    { warn() {} },
  );
  const states = [];
  for (const step of steps) {
    const call = () => (step === 'result' ? Promise.resolve() : Promise.reject(new Failure(step, step)));
    if (step === 'wait') vi.advanceTimersByTime(1001);
    else await breaker.guard(call).catch(() => {});
    states.push(breaker.status.circuit);
  }
  return states;
}

test.each([
  [['timeout', 'backend_unavailable'], 'open'],
  [['timeout', 'result', 'timeout'], 'closed'],
  [['timeout', 'backend_error', 'timeout'], 'closed'],
  [['timeout', 'cancelled', 'timeout'], 'open'],
  [['cancelled', 'cancelled'], 'closed'],
  [['timeout', 'timeout', 'result'], 'open'],
  [['timeout', 'timeout', 'wait', 'result'], 'closed'],
  [['timeout', 'timeout', 'wait', 'backend_error'], 'closed'],
  [['timeout', 'timeout', 'wait', 'timeout'], 'open'],
  [['timeout', 'timeout', 'wait', 'cancelled'], 'open'],
])('after %j the circuit is %s', async (steps, state) => {
  expect((await statesAfter(...steps)).at(-1)).toBe(state);
});
