import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LineSplitter } from '../../src/util/line-splitter.js';
import { awkwardText, forAll } from '../support/properties.js';

test('lines and overflows are the same wherever the chunks end', () => {
  const cutsAt = fc.array(fc.nat(), { maxLength: 60, size: 'max' });
  forAll(fc.array(awkwardText), cutsAt, fc.integer({ min: 1, max: 100 }), (parts, cuts, limit) => {
    const text = parts.join('\n');
    const bytes = Buffer.from(text);
    const seen = [];
    const splitter = new LineSplitter(limit, {
      line: (line) => seen.push(line),
      overflow: (start) => seen.push({ start }),
    });
    const edges = [0, ...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b)];
    for (const [index, edge] of edges.entries()) splitter.feed(bytes.subarray(edge, edges[index + 1]));
    splitter.endLine();

    const expected = text
      .split('\n')
      .map((line) =>
        Buffer.byteLength(line) > limit
          ? { start: Buffer.from(line).toString('utf8', 0, limit) }
          : line.trim(),
      );
    expect(seen).toEqual(expected.filter(Boolean));
  });
});
