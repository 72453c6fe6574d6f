import fc from 'fast-check';
import { expect, test } from 'vitest';
import { printable, wellFormedJson } from '../../src/util/strings.js';
import { awkwardText, forAll } from '../support/properties.js';

test('nothing that a terminal obeys is left, and JSON keeps its meaning', () => {
  forAll(awkwardText, (text) => {
    expect(printable(text)).not.toMatch(/[\p{Cc}\p{Zl}\p{Zp}\u202e]/u);
    expect(JSON.parse(printable(JSON.stringify(text)))).toBe(text);
  });
  expect(printable('naïve 日本語 😀')).toBe('naïve 日本語 😀');
});

test('half a surrogate pair becomes the replacement character, and nothing else changes', () => {
  forAll(fc.string({ unit: fc.constantFrom('\ud83d', '\ude00', '\\', 'ud83d', '"', '\u0001') }), (text) => {
    expect(JSON.parse(wellFormedJson(JSON.stringify(text)))).toBe(text.toWellFormed());
  });
});
