import { expect, test } from 'vitest';
import { growingCache } from '../../src/util/lru.js';

function keysAfter(cache, values) {
  for (const [key, value] of Object.entries(values)) cache.set(key, value);
  return [...cache.keys()].sort();
}

test('a growing cache keeps within both its count and its size, and drops the oldest entry', () => {
  const sized = () => growingCache(3, { maxSize: 30, size: (value) => value.length });
  expect(keysAfter(growingCache(2), { a: 1, b: 2, c: 3 })).toEqual(['b', 'c']);
  expect(keysAfter(sized(), { a: 'x', b: 'x', c: 'x', d: 'x' })).toEqual(['b', 'c', 'd']);
  expect(keysAfter(sized(), { a: 'x'.repeat(20), b: 'x'.repeat(20) })).toEqual(['b']);
});
