import { expect, test } from 'vitest';
import { truncateLabel } from '../../src/util/memory-size.js';

test('a long label is not cut in the middle of a character', () => {
  expect(truncateLabel(`${'x'.repeat(255)}😀 and more`)).toBe('x'.repeat(255));
});
