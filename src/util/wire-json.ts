import { randomUUID } from 'node:crypto';
import { visit } from 'jsonc-parser';

// JSON.parse rounds integers beyond 2^53, which would corrupt 64-bit ids on their way through the gateway. So such
// a number is carried as a string behind a marker that no peer can guess, and is written back as digits. The marker
// begins with a rare letter, because every outgoing text is searched for it.
const MARK = `Q${randomUUID()}`;
/** Matches a marked integer that is a whole JSON value, never a key or a part of a string. */
const MARKED = new RegExp(`(?<=^|[:,[])"${MARK}(-?[1-9]\\d*)"(?!:)`, 'g');
const LONG_DIGITS = 16;
const DIGITS = '\\d'.repeat(LONG_DIGITS);
/** With the digits written out and placed first, V8 scans a long text ten times as fast. */
const MAY_HOLD_LONG_INTEGER = new RegExp(`${DIGITS}(?<=[:,[]\\s*-?${DIGITS})`);

/** JSON.parse accepts far deeper nesting than JSON.stringify, or any other recursive walk, can handle. */
const MAX_DEPTH = 256;

export class JsonTooDeepError extends Error {
  constructor(readonly value: unknown) {
    super(`The message is nested too deeply: the limit is ${MAX_DEPTH} levels`);
  }
}

/** Parses JSON and keeps long integers exact. Throws a `SyntaxError` or a `JsonTooDeepError`. */
export function parseJson(text: string, maxDepth = MAX_DEPTH): unknown {
  const value: unknown = JSON.parse(text);
  if (text.length > 2 * maxDepth && isDeeperThan(maxDepth, value)) throw new JsonTooDeepError(value);
  return MAY_HOLD_LONG_INTEGER.test(text) ? JSON.parse(markLongIntegers(text)) : value;
}

/** Returns undefined for a text that `parseJson` refuses. */
export function tryParseJson(text: string, maxDepth?: number): unknown {
  try {
    return parseJson(text, maxDepth);
  } catch {
    return undefined;
  }
}

/** Counts what makes a JSON text take more memory as a value, without building that value. */
export function countParts(text: string): { containers: number; commas: number; longIntegers: number } {
  const parts = { containers: 0, commas: 0, longIntegers: 0 };
  let digits = 0;
  for (let at = 0; at < text.length; at++) {
    const character = text.charAt(at);
    digits = character >= '0' && character <= '9' ? digits + 1 : 0;
    if (character === '"') at = closingQuote(text, at);
    else if (character === ',') parts.commas++;
    else if (character === '{' || character === '[') parts.containers++;
    else if (digits === LONG_DIGITS && text[at - digits] !== '.') parts.longIntegers++;
  }
  return parts;
}

export function stringifyJson(value: unknown): string {
  return restoreLongIntegers(JSON.stringify(value));
}

/** Turns the marked integers in a JSON text without spaces back into numbers. */
export function restoreLongIntegers(text: string): string {
  // A marker is left over where such a number was quoted, as in an error message. It is removed so that no peer
  // learns it.
  return text.includes(MARK) ? text.replace(MARKED, '$1').replaceAll(MARK, '') : text;
}

export function indentedJson(value: unknown): string {
  // `stringifyJson` cannot indent, so it gets only the strings that may be marked integers.
  return JSON.stringify(value, null, 2).replace(/"[\w-]+"/g, (quoted) => stringifyJson(quoted.slice(1, -1)));
}

export function isLongInteger(value: unknown): boolean {
  return typeof value === 'string' && value.startsWith(MARK);
}

function isDeeperThan(levels: number, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const items: unknown[] = Array.isArray(value) ? value : Object.values(value);
  return levels === 0 || items.some((item) => isDeeperThan(levels - 1, item));
}

function closingQuote(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text[at - backslashes - 1] === '\\') backslashes++;
    if (backslashes % 2 === 0) return at;
  }
  return text.length;
}

function markLongIntegers(text: string): string {
  let marked = '';
  let copiedTo = 0;
  visit(text, {
    onLiteralValue(value: unknown, offset, length) {
      if (typeof value !== 'number' || Number.isSafeInteger(value)) return;
      const digits = text.slice(offset, offset + length);
      if (!/^-?\d+$/.test(digits)) return;
      marked += `${text.slice(copiedTo, offset)}"${MARK}${digits}"`;
      copiedTo = offset + length;
    },
  });
  return marked + text.slice(copiedTo);
}
