import type { Budget } from './limits.js';
import { SHORT_ESCAPES } from './literals.js';

const UNPRINTABLE = /[^\p{L}\p{M}\p{N}\p{P}\p{S} ]/u.source;
const ESCAPE_NAMES = new Map([...SHORT_ESCAPES].map(([name, character]) => [character, name]));
const ENTITIES = new Map(Object.entries({ '<': '&lt;', '>': '&gt;', '&': '&amp;', '\0': '\ufffd' }));

function escaper(pattern: RegExp, replace: (character: string) => string) {
  return (text: string, budget: Budget): string => {
    budget.spendOnText(text.length);
    let escaped = '';
    let copiedTo = 0;
    // `replace` would collect every match before the first could be charged to the budget.
    for (const { 0: character, index } of text.matchAll(pattern)) {
      budget.spend(2);
      escaped += text.slice(copiedTo, index) + replace(character);
      copiedTo = index + character.length;
    }
    return escaped + text.slice(copiedTo);
  };
}

function hex(character: string, width: number): string {
  return (character.codePointAt(0) ?? 0).toString(16).padStart(width, '0');
}

const escapeGo = escaper(new RegExp(`["\\\\]|${UNPRINTABLE}`, 'gu'), (character) => {
  const name = ESCAPE_NAMES.get(character);
  if (name) return `\\${name}`;
  if (character < '\x80') return `\\x${hex(character, 2)}`;
  return character.length > 1 ? `\\U${hex(character, 8)}` : `\\u${hex(character, 4)}`;
});

export function quote(text: string, budget: Budget): string {
  return `"${escapeGo(text, budget)}"`;
}

export const escapeJson = escaper(/[<>&\u2028\u2029]/g, (character) => `\\u${hex(character, 4)}`);

export const escapeHtml = escaper(
  /[<>&"'\0]/g,
  (character) => ENTITIES.get(character) ?? `&#${character.charCodeAt(0)};`,
);

export const escapeJs = escaper(new RegExp(`["'\\\\<>&=]|${UNPRINTABLE}`, 'gu'), (character) => {
  if ('"\'\\'.includes(character)) return `\\${character}`;
  return character.replace(/./gs, (unit) => `\\u${hex(unit, 4).toUpperCase()}`);
});

export const escapeQuery = escaper(/[^\w.~-]/gu, (character) =>
  character === ' ' ? '+' : Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&'),
);
