import { expect, test } from 'vitest';
import { buildTree } from '../../src/trail/report/page/tree.js';

const outline = (placed) => placed.map(({ event, depth }) => `${depth}${event.id}`).join(' ');
const child = (id, parentId?) => ({ id, parentId });

test('children follow their parent oldest first, whatever the order of the roots', () => {
  const events = [child('b', 'a'), child('d', 'c'), child('c', 'a'), child('a'), child('e', 'gone')];
  expect(outline(buildTree(events, 'oldest first'))).toBe('0a 1b 1c 2d 0e');
  expect(outline(buildTree(events, 'newest first'))).toBe('0e 0a 1b 1c 2d');
});

test('cycles, repeated ids and endless nesting lose no event', () => {
  const forged = [child('a', 'b'), child('b', 'a'), child('c', 'c'), child('c')];
  expect(outline(buildTree(forged, 'oldest first'))).toBe('0c 1c 0a 1b');
  const nested = Array.from({ length: 20_000 }, (_, index) => child(String(index), String(index - 1)));
  expect(buildTree(nested, 'oldest first').at(-1).depth).toBe(19_999);
});
