import fc from 'fast-check';
import { expect, test } from 'vitest';
import { UriPattern } from '../../src/catalog/uri-template.js';
import { resolveSessionStorage, sessionStorage } from '../../src/config/session-storage.js';
import { parseDuration } from '../../src/util/duration.js';
import { countParts, JsonTooDeepError, parseJson, stringifyJson } from '../../src/util/wire-json.js';
import { awkwardText, forAll } from '../support/properties.js';
import { malformed } from './malformed.js';

const madeOf = (...pieces) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 12 });
const attempt = (parse, text) => {
  try {
    return { value: parse(text) };
  } catch (error) {
    return { error };
  }
};
const redisOf = (url) => {
  const { data } = sessionStorage.safeParse({ provider: 'redis', url });
  return data && resolveSessionStorage(data, '.', {}).redis;
};

test('malformed JSON is refused exactly when JSON.parse refuses it, unless it is too deep', () => {
  forAll(malformed([{ id: 1, list: [1.5, 'é\\"', { long: '18446744073709551615' }] }]), (bytes) => {
    const [ours, theirs] = [parseJson, JSON.parse].map((parse) => attempt(parse, bytes.toString()));
    if (theirs.error) expect(ours.error).toBeInstanceOf(SyntaxError);
    else if (!(ours.error instanceof JsonTooDeepError))
      expect(JSON.stringify(JSON.parse(stringifyJson(ours.value)))).toBe(JSON.stringify(theirs.value));
  });
});

test('the parts of a JSON text are counted outside its strings', () => {
  forAll(fc.array(madeOf('\\', '"', '{', '[', ',', 'a'), { minLength: 1 }), (texts) => {
    const text = JSON.stringify(texts.map((key) => ({ [key]: key })));
    expect(countParts(text)).toEqual({
      containers: texts.length + 1,
      commas: texts.length - 1,
      longIntegers: 0,
    });
  });
  const numbers = '[18446744073709551615,0.12345678901234567,123,"18446744073709551615","{[,';
  expect(countParts(numbers)).toEqual({ containers: 1, commas: 4, longIntegers: 1 });
});

test('a URI template matches its own expansions, and a malformed one gives a verdict too', () => {
  forAll(awkwardText, awkwardText, (first, second) => {
    const uri = `a://${encodeURIComponent(first)}/b/${encodeURI(second)}?q=1`;
    expect(new UriPattern('a://{first}/b/{+second}{?q}').matches(uri)).toBe(true);
  });
  const soup = madeOf('{', '}', '{+', '{?', '{/a*}', 'a', '/', ',', '%', '\n');
  forAll(soup, soup, (template, uri) => {
    expect(new UriPattern(`a://${template}`).matches(`a://${uri}`)).toBeTypeOf('boolean');
    expect(new UriPattern(`a://${template}`).matches(`b://${uri}`)).toBe(false);
  });
});

test('any text is no duration, or one that a timer can hold', () => {
  forAll(madeOf('1', '999999999', '.', 'h', 'm', 's', 'µ', '-', 'e', ' '), (text) => {
    const milliseconds = parseDuration(text) ?? 0;
    expect(milliseconds >= 0 && milliseconds < 2 ** 31).toBe(true);
  });
});

test('a Redis URL gives back any password, and a malformed one is refused or has a usable address', () => {
  forAll(awkwardText.filter(Boolean), (password) => {
    expect(redisOf(`redis://u:${encodeURIComponent(password)}@h:1/2`)).toMatchObject({ password, db: 2 });
  });
  const rest = madeOf('h', 'h', ':', '1', '99999', '@', '/', ',', '%', '[::1]', '[', '?');
  forAll(fc.constantFrom('redis', 'rediss', 'redis+sentinel'), rest, (scheme, text) => {
    for (const { host, port } of redisOf(`${scheme}://${text}`)?.hosts ?? [])
      expect(host !== '' && port <= 65_535).toBe(true);
  });
});
