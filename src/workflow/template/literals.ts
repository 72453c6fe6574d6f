import { Fault } from './limits.js';

export const SHORT_ESCAPES = new Map(
  Object.entries({ a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v', '\\': '\\', '"': '"' }),
);
const BYTE = /\\(?:x[\da-fA-F]{2}|[0-3][0-7]{2})/;
const ESCAPE = new RegExp(`((?:${BYTE.source})+)|\\\\(u[\\da-fA-F]{4}|U[\\da-fA-F]{8}|.)`, 'gs');

/** The value of a string, raw string or character constant, given with its quotes. */
export function unquote(text: string, offset: number): string | number {
  const body = text.slice(1, -1);
  if (text.startsWith('`')) return body.replaceAll('\r', '');
  const isString = text.startsWith('"');
  const value = body.replace(ESCAPE, (_, bytes: string | undefined, name: string) => {
    if (bytes)
      return Buffer.from(bytes.split('\\').slice(1).map(parseByte)).toString(isString ? 'utf8' : 'latin1');
    const code = Number.parseInt(name.slice(1), 16);
    if (code <= 0x10ffff) return String.fromCodePoint(code);
    const character = name === "'" ? name : SHORT_ESCAPES.get(name);
    if (character === undefined) throw new Fault(`unknown escape \\${name}`, offset);
    return character;
  });
  if (isString) return value;
  const code = value.codePointAt(0);
  if (code !== undefined && [...value].length === 1) return code;
  throw new Fault('single quotes hold one character: write a string in double quotes', offset);
}

function parseByte(digits: string): number {
  return Number(digits.startsWith('x') ? `0${digits}` : `0o${digits}`);
}

export function parseNumber(text: string, offset: number): number | bigint {
  const digits = text.replace(/^[+-]|(?<=\w)_(?=\w)/g, '').replace(/^0(?=\d+$)/, '0o');
  const size = Number(digits);
  if (!Number.isFinite(size)) throw new Fault(`bad number ${text}`, offset);
  const isLong = !Number.isSafeInteger(size) && /^(\d+|0[xob]\w+)$/i.test(digits);
  const value = isLong ? BigInt(digits) : size;
  return text.startsWith('-') ? -value : value;
}
