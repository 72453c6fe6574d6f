import { printable, truncateToChars } from '../util/strings.js';

/** The most bytes that JSON needs for one UTF-16 code unit, as in `\u001b`. */
const WORST_CASE_BYTES = 6;

/** Truncates a string so that it takes at most `maxBytes` inside a JSON string, including its escapes. */
export function truncateToBytes(text: string, maxBytes: number): string {
  if (text.length * WORST_CASE_BYTES <= maxBytes) return text;
  let kept = text.slice(0, maxBytes);
  for (let excess = jsonBytes(kept) - maxBytes; excess > 0; excess = jsonBytes(kept) - maxBytes) {
    kept = kept.slice(0, -Math.ceil(excess / WORST_CASE_BYTES));
  }
  return truncateToChars(text, kept.length);
}

function jsonBytes(text: string): number {
  return Buffer.byteLength(printable(JSON.stringify(text))) - '""'.length;
}
