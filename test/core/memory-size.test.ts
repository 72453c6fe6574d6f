import { expect, test } from 'vitest';
import { cutLabel } from '../../src/core/memory-size.js';

test('a long label is not cut in the middle of a character', () => {
  expect(cutLabel(`${'x'.repeat(255)}😀 and more`)).toBe('x'.repeat(255));
});
