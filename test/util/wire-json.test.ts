import fc from 'fast-check';
import { expect, test } from 'vitest';
import { JsonTooDeepError, parseJson, stringifyJson } from '../../src/util/wire-json.js';
import { awkwardText, forAll } from '../support/properties.js';

const integer = fc.bigInt({ min: -(2n ** 63n), max: 2n ** 64n - 1n }).map(String);
const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 3 },
    integer,
    integer.map((digits) => `"[${digits},:${digits}"`),
    fc.oneof(awkwardText, fc.double(), fc.boolean()).map((value) => JSON.stringify(value)),
    fc.array(tie('json')).map((items) => `[${items}]`),
    fc.array(tie('json')).map((items) => `{${items.map((item, index) => `"k${index}":${item}`)}}`),
  ),
}));

test('a message comes back digit for digit, 64-bit integers included', () => {
  forAll(json, fc.constantFrom('', ' ', '\n\t'), (value, space) => {
    expect(stringifyJson(parseJson(`{"v":${space}${value}}`))).toBe(`{"v":${value}}`);
  });
});

test('safe integers stay numbers', () => {
  forAll(fc.maxSafeInteger(), (number) => {
    expect(parseJson(`[${number},18446744073709551615]`)[0]).toBe(number);
  });
});

test('a long integer that ends up in a text or a key reads as its digits, in valid JSON', () => {
  const digits = '18446744073709551615';
  const [carried] = parseJson(`[${digits}]`);
  const shapes = (long) => [`No tool "${long}"`, `ends in "${long}`, { [long]: 1 }, { a: 1, [long]: 1 }];
  expect(JSON.parse(stringifyJson(shapes(carried)))).toEqual(shapes(digits));
  expect(stringifyJson([carried.replace(digits, '007')])).toBe('["007"]');
});

test('nesting is limited to 256 levels', () => {
  const nested = (levels) => '['.repeat(levels) + ']'.repeat(levels);
  expect(stringifyJson(parseJson(` ${nested(256)}`))).toBe(nested(256));
  expect(() => parseJson(nested(257))).toThrow(JsonTooDeepError);
});
