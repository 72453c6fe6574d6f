import { isObject } from './json.js';
import { restoreLongIntegers } from './wire-json.js';

/**
 * Serializes equal values to the same string, whatever the order of their keys. It follows RFC 8785, except that
 * long integers keep their digits.
 */
export function canonicalJson(value: unknown): string {
  return restoreLongIntegers(canonical(value));
}

/** Sorts keys for a file that people read. It is not canonical, because JavaScript puts integer keys first. */
export function withSortedKeys(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withSortedKeys);
  if (!isObject(value)) return value;
  return Object.fromEntries(
    Object.keys(value)
      .sort()
      .map((key) => [key, withSortedKeys(value[key])]),
  );
}

const NEEDS_ESCAPE = /[^ !#-[\]-~]/;
const MAX_SHAPES = 256;
const MAX_SHAPE_CHARS = 1024;

/** The keys of an object, already sorted and quoted. */
interface Shape {
  readonly keys: readonly string[];
  readonly sorted: readonly { readonly key: string; readonly label: string }[];
}

/**
 * Shapes by their first key. Audit events repeat a few shapes, and sorting and quoting their keys each time took
 * half the work.
 */
const shapes = new Map<string | undefined, Shape>();

function canonical(value: unknown): string {
  if (typeof value === 'string') return quoted(value);
  if (Array.isArray(value)) return `[${value.map(canonical).join(',')}]`;
  if (!isObject(value)) return JSON.stringify(value ?? null);
  let members = '';
  for (const { key, label } of cachedShape(Object.keys(value)).sorted) {
    const member = value[key];
    if (member !== undefined) members += `${members && ','}${label}${canonical(member)}`;
  }
  return `{${members}}`;
}

function cachedShape(keys: readonly string[]): Shape {
  const known = shapes.get(keys[0]);
  if (known?.keys.length === keys.length && known.keys.every((key, at) => key === keys[at])) return known;
  const shape = { keys, sorted: keys.toSorted().map((key) => ({ key, label: `${quoted(key)}:` })) };
  if (shapes.size >= MAX_SHAPES) shapes.clear();
  if (keys.join().length <= MAX_SHAPE_CHARS) shapes.set(keys[0], shape);
  return shape;
}

/** A fast path for strings that need no escapes, as most of those in an audit event do not. */
function quoted(text: string): string {
  return NEEDS_ESCAPE.test(text) ? JSON.stringify(text) : `"${text}"`;
}
