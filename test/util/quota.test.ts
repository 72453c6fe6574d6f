import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Quota } from '../../src/util/quota.js';

function takeAll(quota, user) {
  let taken = 0;
  while (quota.take(user)) taken++;
  return taken;
}

test('a lone user has the whole limit, and each further user leaves part of the reserve to the next', () => {
  const quota = new Quota(1000);
  expect(['ada', 'bob', 'cy', 'ada'].map((user) => takeAll(quota, user))).toEqual([1000, 125, 63, 0]);
});

test('a heavy user does not get back what they release while others are in the reserve', () => {
  const quota = new Quota(4);
  expect(['ada', 'bob'].map((user) => takeAll(quota, user))).toEqual([4, 2]);
  quota.release('ada');
  expect(quota.take('ada')).toBe(false);
  quota.release('bob');
  quota.release('bob');
  expect(quota.take('ada')).toBe(true);
});

test('whatever one user does, they stay within the limit and another user has the whole reserve', () => {
  const resizes = fc.array(fc.tuple(fc.nat(4), fc.nat(1500)));
  fc.assert(
    fc.property(resizes, (steps) => {
      const quota = new Quota(1000, 300);
      const held = [0, 0, 0, 0, 0];
      for (const [index, size] of steps) if (quota.resize('ada', held[index], size)) held[index] = size;
      const total = held.reduce((sum, size) => sum + size);
      expect(total).toBeLessThanOrEqual(1000);
      expect(quota.resize('bob', 0, Math.max(300, 1000 - total) + 1)).toBe(false);
      expect(quota.resize('bob', 0, 300)).toBe(true);
    }),
  );
});
