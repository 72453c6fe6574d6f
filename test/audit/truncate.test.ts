import fc from 'fast-check';
import { expect, test } from 'vitest';
import { truncateToBytes } from '../../src/audit/truncate.js';
import { printable, truncateToChars } from '../../src/util/strings.js';
import { awkwardText, forAll } from '../support/properties.js';

const jsonBytes = (text) => Buffer.byteLength(printable(JSON.stringify(text))) - 2;

function longestStart(text, fits) {
  const characters = [...text];
  while (!fits(characters.join(''))) characters.pop();
  return characters.join('');
}

test('cutToBytes keeps the longest run of whole characters that fits as JSON', () => {
  forAll(awkwardText, fc.nat(120), (text, limit) => {
    expect(truncateToBytes(text, limit)).toBe(longestStart(text, (start) => jsonBytes(start) <= limit));
  });
});

test('cutToChars never splits a character', () => {
  forAll(awkwardText, fc.nat(50), (text, limit) => {
    expect(truncateToChars(text, limit)).toBe(longestStart(text, (start) => start.length <= limit));
  });
});
