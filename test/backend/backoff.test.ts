import { afterEach, expect, test, vi } from 'vitest';
import { Backoff } from '../../src/util/backoff.js';
import { times } from './helpers.js';

afterEach(() => vi.useRealTimers());

function afterTrouble(count) {
  const backoff = new Backoff();
  return { backoff, delays: times(count, () => backoff.next()) };
}

test('delays grow to a ceiling, and differ between backends', () => {
  const runs = times(20, () => afterTrouble(20).delays);
  for (const delays of runs) {
    expect(delays[0]).toBeLessThan(500);
    expect(Math.max(...delays)).toBe(30_000);
  }
  expect(new Set(runs.map((delays) => delays[2])).size).toBeGreaterThan(1);
});

test('a quiet time starts them over, and an attempt that took long to fail does not', () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  const { backoff } = afterTrouble(30);
  const startedAt = performance.now();
  vi.advanceTimersByTime(120_000);
  expect(backoff.next(startedAt)).toBeGreaterThan(500);
  vi.advanceTimersByTime(120_000);
  expect(backoff.next()).toBeLessThan(500);
});
