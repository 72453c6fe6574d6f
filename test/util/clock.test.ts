import { expect, onTestFinished, test, vi } from 'vitest';
import { Clock } from '../../src/util/clock.js';

test('the clock is finer than a millisecond, and follows the system clock when that is set', () => {
  const clock = new Clock();
  expect(Array.from({ length: 10 }, () => clock.now()).every(Number.isInteger)).toBe(false);
  const tomorrow = Date.now() + 86_400_000;
  const now = vi.spyOn(Date, 'now').mockReturnValue(tomorrow);
  onTestFinished(() => now.mockRestore());
  expect(clock.now()).toBeCloseTo(tomorrow, 0);
});
