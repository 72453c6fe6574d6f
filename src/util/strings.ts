// Control characters, and the marks that reorder or break a line of text.
const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/**
 * Escapes the characters that a terminal would act on instead of showing. The escapes are valid inside a JSON
 * string.
 */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/**
 * Replaces each half of a surrogate pair in a JSON text, which is the only case in which `JSON.stringify`
 * writes such an escape. Strict readers, `jq` among them, stop at one and never see the rest of a log.
 */
export function wellFormedJson(json: string): string {
  if (!json.includes('\\ud')) return json;
  return json.replace(/(\\\\)|\\ud[89a-f][\da-f]{2}/g, (_match, backslash?: string) => backslash ?? '\ufffd');
}

/** Replaces each lone surrogate, because Cedar and strict JSON parsers refuse them. */
export function wellFormed(text: string): string {
  return text.replace(/\p{Surrogate}/gu, '\ufffd');
}

export function truncateToChars(text: string, maxChars: number): string {
  // A surrogate pair must not be split, because strict JSON parsers would refuse the line.
  return text.length > maxChars ? text.slice(0, maxChars).replace(/[\ud800-\udbff]$/, '') : text;
}

export function pluralize(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}
