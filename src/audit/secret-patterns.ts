import { looksSecret, MASK } from '../core/secrets.js';

// Each pattern starts at a fixed word or a word boundary and has one open-ended part, so none can backtrack far.
const PATTERNS = [
  /-----BEGIN [A-Z ]{0,30}PRIVATE KEY[A-Z ]{0,10}-----[\s\S]*?(?:-----END [A-Z ]{1,50}-----|$)/,
  /(?<![\w-])eyJ[\w-]{8,}\.[\w-]*\.[\w.-]*/, // JWT and JWE
  /(?<=\b(?:[Bb]earer|BEARER) )(?![A-Z]?[a-z]{1,20}\b(?![=+/.~-]\w|=))[\w.~+/-]{8,}=*/, // but not a plain word
  /(?<=:\/\/[^/:@\s]{0,100}:)[^/@\s]{1,200}(?=@)/, // a URL's password
  /\b(?:AKIA|ASIA)[A-Z\d]{16}\b/, // AWS
  /\b(?:gh[pousr]_|github_pat_|npm_|hf_)\w{20,}/,
  /\b(?:glpat-|xox[abeprs]-|xapp-|ya29\.)[\w-]{10,}/, // GitLab, Slack, Google
  /\b(?:sk-|AIza)[\w-]{20,}/, // OpenAI, Anthropic, Google
  /\b[sr]k_(?:live|test)_\w{10,}/, // Stripe
];
const ANY_SHAPE = new RegExp(PATTERNS.map(({ source }) => source).join('|'), 'g');
/** This counts only if it decodes to `user:password`, so "Basic JavaScript" does not. */
const BASIC = /(?<=\bBasic )[A-Za-z\d+/]{8,}=*/g;
const LOGIN = /^[^\p{Cc}\ufffd:]*:\P{Cc}*$/u;
const LOGIN_CHARS = 1024;

/** `name=`, `name: ` or `"name": `, as in a query, an environment, a header or JSON inside text. */
const ASSIGNMENT = /(?<![\w-])([\w-]{3,64})\\?["']? {0,2}[:=](?!\/\/) {0,2}/g;
const VALUE =
  /"[\s\S]*?(?:(?<!\\)"|$)|\\"[\s\S]*?(?:(?<!\\)\\"|$)|'[^']*'?|(?:(?:bearer|basic|token|apikey) )?[^\s&,;}]+/iy;
const COOKIES = /[^\r\n"'\\]+/y;

/** Masks whatever looks like a credential, by its format or by the name in front of it. */
export function maskSecretPatterns(text: string): string {
  const source = text
    .replace(ANY_SHAPE, MASK)
    .replace(BASIC, (encoded) =>
      LOGIN.test(Buffer.from(encoded.slice(0, LOGIN_CHARS), 'base64').toString()) ? MASK : encoded,
    );
  let masked = '';
  let copiedTo = 0;
  for (const { 0: whole, 1: name = '', index } of source.matchAll(ASSIGNMENT)) {
    if (index < copiedTo || !looksSecret(name)) continue;
    const start = index + whole.length;
    const end = Math.max(
      endOfMatch(VALUE, source, start),
      endOfBrackets(source, start),
      /^(set-)?cookie$/i.test(name) && whole.includes(':') ? endOfMatch(COOKIES, source, start) : start,
    );
    if (end === start) continue;
    const quote = /^\\?["']/.exec(source.slice(start, start + 2))?.[0] ?? '';
    masked += source.slice(copiedTo, start) + quote + MASK + quote;
    copiedTo = end;
  }
  return masked + source.slice(copiedTo);
}

function endOfMatch(sticky: RegExp, text: string, start: number): number {
  sticky.lastIndex = start;
  return sticky.test(text) ? sticky.lastIndex : start;
}

/** Where the JSON object or list at `start` ends, if there is one. */
function endOfBrackets(text: string, start: number): number {
  if (text[start] !== '{' && text[start] !== '[') return start;
  let depth = 0;
  let isQuoted = false;
  for (let at = start; at < text.length; at++) {
    const char = text[at];
    if (char === '\\') at++;
    else if (char === '"') isQuoted = !isQuoted;
    else if (isQuoted) continue;
    else if (char === '{' || char === '[') depth++;
    else if ((char === '}' || char === ']') && --depth === 0) return at + 1;
  }
  return text.length;
}
