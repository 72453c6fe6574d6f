import fc from 'fast-check';
import { expect, test } from 'vitest';
import { looksSecret, MASK, Secrets } from '../../src/core/secrets.js';
import { forAll } from '../support/properties.js';

const secret = fc.string({ unit: fc.constantFrom(...'ab.*$&"\\'), minLength: 6 });

function knowing(...values) {
  const secrets = new Secrets();
  for (const value of values) secrets.add([value]);
  return secrets;
}

test('every secret is masked whole, plain or as JSON writes it, and the text around it stays', () => {
  forAll(fc.array(secret, { minLength: 1 }), (values) => {
    const forms = values.flatMap((value) => [value, JSON.stringify(value).slice(1, -1)]);
    expect(knowing(...values).mask(forms.join(' | '))).toBe(forms.map(() => MASK).join(' | '));
  });
});

test('a secret that contains another leaves no rest', () => {
  forAll(secret, secret, (inner, more) => {
    expect(knowing(inner, inner + more).mask(inner + more)).toBe(MASK);
  });
});

test('each line of a secret is masked by itself, and a short value is not masked', () => {
  expect(knowing('line one\r\n  line two\n}', 'true').mask('line two } true')).toBe(`${MASK} } true`);
});

test('names that suggest a credential are told from those that do not', () => {
  const secretNames = ['apiKey', 'X-API-Key', 'Password', 'client_secret', 'refreshToken', 'Set-Cookie'];
  const plainNames = ['maxTokens', 'key', 'author', 'passenger', 'path'];
  expect([...secretNames, ...plainNames].filter(looksSecret)).toEqual(secretNames);
});
