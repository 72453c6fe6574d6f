import { Fault } from './limits.js';

const PATTERNS = [
  ['number', /[+-]?\.?\d(?:[eE][+-]|[\w.])*/y],
  ['field', /\.[\p{L}_][\p{L}\p{Nd}_]*/uy],
  ['variable', /\$[\p{L}\p{Nd}_]*/uy],
  ['word', /[\p{L}_][\p{L}\p{Nd}_]*/uy],
  ['quoted', /"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|`[^`]*`/y],
  ['symbol', /:=|[=|(),.]/y],
] as const;

export interface Token {
  /** An action consists of the tokens up to a `close`. Its opening braces produce no token. */
  readonly kind: (typeof PATTERNS)[number][0] | 'text' | 'close' | 'eof';
  readonly text: string;
  readonly offset: number;
}

const OPEN = /\{\{(?:-[ \t\r\n])?/y;
const CLOSE = /[ \t\r\n]-\}\}|\}\}/y;
const SPACE = ' \t\r\n';
const OPERATOR = /[=!<>]=|&&|\|\||[<>!]/y;
const FUNCTION_FOR = new Map(
  Object.entries({
    '==': 'eq',
    '!=': 'ne',
    '<': 'lt',
    '<=': 'le',
    '>': 'gt',
    '>=': 'ge',
    '&&': 'and',
    '||': 'or',
  }),
);

export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  let at = 0;
  let trimsNext = false;
  while (at < source.length) {
    const found = source.indexOf('{{', at);
    const start = found < 0 ? source.length : found;
    const open = matchAt(OPEN, source, start) ?? '';
    let end = start;
    while (trimsNext && at < end && SPACE.includes(source.charAt(at))) at++;
    while (open.includes('-') && at < end && SPACE.includes(source.charAt(end - 1))) end--;
    if (at < end) tokens.push({ kind: 'text', text: source.slice(at, end), offset: at });
    if (!open) break;
    at = start + open.length;
    const close = source.startsWith('/*', at)
      ? skipComment(source, at)
      : readAction(source, at, start, tokens);
    trimsNext = close.text.includes('-');
    at = close.offset + close.text.length;
  }
  return tokens;
}

function matchAt(pattern: RegExp, source: string, offset: number): string | undefined {
  pattern.lastIndex = offset;
  return pattern.exec(source)?.[0];
}

function skipComment(source: string, start: number): Token {
  const end = source.indexOf('*/', start + 2);
  const text = end < 0 ? undefined : matchAt(CLOSE, source, end + 2);
  if (!text) throw new Fault('a comment must end with */}}', start);
  return { kind: 'close', text, offset: end + 2 };
}

/** Adds the tokens of an action, and returns the last. */
function readAction(source: string, from: number, openedAt: number, tokens: Token[]): Token {
  for (let at = from; at < source.length; ) {
    const close = matchAt(CLOSE, source, at);
    if (!close && SPACE.includes(source.charAt(at))) {
      at++;
      continue;
    }
    const token: Token = close ? { kind: 'close', text: close, offset: at } : readToken(source, at);
    tokens.push(token);
    if (close) return token;
    at += token.text.length;
  }
  throw new Fault('{{ is not closed by }}', openedAt);
}

function readToken(source: string, offset: number): Token {
  const operator = matchAt(OPERATOR, source, offset);
  if (operator) {
    const name = FUNCTION_FOR.get(operator);
    throw new Fault(`there is no ${operator} operator: write (${name ? `${name} a b` : 'not a'})`, offset);
  }
  for (const [kind, pattern] of PATTERNS) {
    const text = matchAt(pattern, source, offset);
    if (!text) continue;
    const rest = kind === 'field' && matchAt(/-[\p{L}\p{Nd}_-]+/uy, source, offset + text.length);
    if (!rest) return { kind, text, offset };
    throw new Fault(
      `a field name cannot hold "-": use index, as in (index .steps "${text.slice(1)}${rest}")`,
      offset,
    );
  }
  const character = source.charAt(offset);
  const isQuote = '"\'`'.includes(character);
  throw new Fault(isQuote ? 'a quote is not closed' : `unexpected ${JSON.stringify(character)}`, offset);
}

/** A position in a list of tokens. */
export class Cursor {
  private index = 0;

  constructor(
    private readonly tokens: readonly Token[],
    private readonly source: string,
  ) {}

  peek(ahead = 0): Token {
    return this.tokens[this.index + ahead] ?? { kind: 'eof', text: '', offset: this.source.length };
  }

  next(): Token {
    const token = this.peek();
    this.index++;
    return token;
  }

  /** Whether this keyword or symbol comes next. */
  sees(text: string, ahead = 0): boolean {
    const token = this.peek(ahead);
    return token.text === text && token.kind !== 'text';
  }

  accept(text: string): boolean {
    const isNext = this.sees(text);
    if (isNext) this.index++;
    return isNext;
  }

  close(): void {
    const token = this.next();
    if (token.kind !== 'close') throw new Fault(`expected }}, not ${token.text}`, token.offset);
  }

  /** Whether there is no space before the next token. `.a.b` is one value, and `.a .b` is two. */
  touchesPrevious(): boolean {
    return this.peek().offset === this.consumedTo();
  }

  sourceFrom(offset: number): string {
    return this.source.slice(offset, this.consumedTo());
  }

  private consumedTo(): number {
    const { offset, text } = this.peek(-1);
    return offset + text.length;
  }
}
