import { truncateToChars } from './strings.js';
import { countParts } from './wire-json.js';

// Estimates of the memory that data from a peer takes.

/**
 * Once parsed, `{}` takes twenty times the size of its text. These weights make such values count like long
 * strings.
 */
const BYTES_PER_CONTAINER = 24;
const BYTES_PER_COMMA = 4;
const BYTES_PER_LONG_INTEGER = 128;
const BYTES_PER_VALUE = 32;
/**
 * One character beyond Latin-1, or its escape in JSON, makes V8 store the whole string with two bytes for each
 * character.
 */
const WIDE_CHARACTER = /[\u0100-\uffff]|\\u(?!00)/;
/** Audit events show no more than this of a name that a client gives itself. */
const MAX_LABEL_CHARS = 256;

export function sizeOfString(text: string): number {
  return WIDE_CHARACTER.test(text) ? 2 * text.length : text.length;
}

/** The memory that a JSON text will take once it is parsed, besides its characters. */
export function parsingOverhead(text: string): number {
  const { containers, commas, longIntegers } = countParts(text);
  return containers * BYTES_PER_CONTAINER + commas * BYTES_PER_COMMA + longIntegers * BYTES_PER_LONG_INTEGER;
}

export function sizeOfValue(value: unknown): number {
  if (value === undefined) return 0;
  if (typeof value === 'string') return BYTES_PER_VALUE + sizeOfString(value);
  if (typeof value !== 'object' || value === null) return BYTES_PER_VALUE;
  const parts: unknown[] = Array.isArray(value) ? value : Object.entries(value).flat();
  return parts.reduce((size: number, part) => size + sizeOfValue(part), BYTES_PER_VALUE);
}

/** A slice of a string keeps the whole string in memory, while a copy of the slice does not. */
export function copyString(text: string): string {
  return structuredClone(text);
}

/** Truncates a name that a client gives itself, which the gateway keeps only to record it. */
export function truncateLabel(text: string): string {
  return text.length > MAX_LABEL_CHARS ? copyString(truncateToChars(text, MAX_LABEL_CHARS)) : text;
}
