import { quote } from './escapes.js';
import { type Budget, checkSize, Fault } from './limits.js';
import { isNumber, isWhole, toBytes, toText, typeName } from './values.js';

const DIRECTIVE = /%([-+# 0]*)(\d*)(?:\.(\d*))?(.?)/gs;
const VERBS = 'vsqtcdboxXfFeEgG';
const RADIXES = new Map(Object.entries({ d: 10, b: 2, o: 8, x: 16, X: 16 }));
const PREFIXES = new Map(Object.entries({ b: '0b', o: '0', x: '0x', X: '0x' }));
const MAX_DECIMALS = 99;

interface Directive {
  readonly flags: string;
  readonly width: number;
  readonly precision: number | undefined;
  readonly verb: string;
}

export function printf(format: string, args: readonly unknown[], budget: Budget): string {
  let text = '';
  let copiedTo = 0;
  let used = 0;
  budget.spendOnText(format.length);
  for (const match of format.matchAll(DIRECTIVE)) {
    const [whole, flags = '', width, precision, verb = ''] = match;
    budget.spend(4);
    text += format.slice(copiedTo, match.index);
    copiedTo = match.index + whole.length;
    if (verb === '%') {
      text += verb;
      continue;
    }
    if (!verb || !VERBS.includes(verb))
      throw new Fault(`printf knows only the verbs ${[...VERBS].join(' ')}`);
    if (used === args.length) throw new Fault('printf has more verbs than values');
    const directive = {
      flags,
      verb,
      width: Number(width),
      precision: precision === undefined ? precision : Number(precision),
    };
    checkSize(Math.max(directive.width, directive.precision ?? 0));
    text += formatValue(args[used++], directive, budget);
    checkSize(text.length);
  }
  if (used < args.length) throw new Fault('printf has more values than verbs');
  return text + format.slice(copiedTo);
}

function formatValue(value: unknown, directive: Directive, budget: Budget): string {
  const { flags, verb, precision } = directive;
  const isSigned = isNumber(value) && !'sqtc'.includes(verb);
  const body = isSigned
    ? formatDigits(value < 0 ? -value : value, directive, budget)
    : formatText(value, directive, budget);
  if (body === undefined) throw new Fault(`printf cannot format ${typeName(value)} with %${verb}`);
  const sign = !isSigned ? '' : value < 0 ? '-' : (['+', ' '].find((flag) => flags.includes(flag)) ?? '');
  const prefix = sign + (flags.includes('#') ? (PREFIXES.get(verb) ?? '') : '');
  const padsWithZeros = flags.includes('0') && !(RADIXES.has(verb) && precision !== undefined);
  budget.spend(Math.min(body.length, directive.width) / 4);
  const text = pad(prefix, body, directive, padsWithZeros);
  return 'XEG'.includes(verb) ? text.toUpperCase() : text;
}

function pad(prefix: string, body: string, { flags, width }: Directive, withZeros: boolean): string {
  const gap = Math.max(0, width - prefix.length - [...firstCharacters(body, width)].length);
  if (flags.includes('-')) return prefix + body + ' '.repeat(gap);
  return withZeros ? prefix + '0'.repeat(gap) + body : ' '.repeat(gap) + prefix + body;
}

function firstCharacters(text: string, count: number): string {
  let end = 0;
  for (let left = count; left > 0 && end < text.length; left--)
    end += (text.codePointAt(end) ?? 0) > 0xffff ? 2 : 1;
  return text.slice(0, end);
}

function formatText(value: unknown, { verb, precision }: Directive, budget: Budget): string | undefined {
  if (verb === 't') return typeof value === 'boolean' ? String(value) : undefined;
  if (verb === 'c')
    return isWhole(value) && value >= 0 && value <= 0x10ffff
      ? String.fromCodePoint(Number(value))
      : undefined;
  const whole = toText(value, budget);
  const text = precision === undefined ? whole : firstCharacters(whole, precision);
  if (verb === 'v' || verb === 's') return text;
  if (verb === 'q') return quote(text, budget);
  return 'xX'.includes(verb) && typeof value === 'string' ? toBytes(text, budget).toString('hex') : undefined;
}

function formatDigits(
  size: number | bigint,
  { verb, precision }: Directive,
  budget: Budget,
): string | undefined {
  const plain = toText(size, budget);
  const radix = RADIXES.get(verb);
  if (radix)
    return isWhole(size)
      ? BigInt(plain)
          .toString(radix)
          .padStart(precision ?? 0, '0')
      : undefined;
  const decimals = precision ?? 6;
  if (decimals > MAX_DECIMALS) throw new Fault(`printf has too many decimals: the limit is ${MAX_DECIMALS}`);
  if ('eE'.includes(verb))
    return Number(size)
      .toExponential(decimals)
      .replace(/(?<=e[+-])\d$/, '0$&');
  if ('fF'.includes(verb))
    return isWhole(size) ? plain + (0).toFixed(decimals).slice(1) : fixed(size, decimals);
  return precision === undefined ? plain : toText(Number(Number(size).toPrecision(precision || 1)), budget);
}

/** Go rounds an exact half to the even digit, where `toFixed` rounds it up. */
function fixed(size: number, decimals: number): string {
  const isHalf = (size * 2 ** (decimals + 1)) % 2 === 1;
  const down = size.toFixed(decimals + 1).replace(/\.?\d$/, '');
  return isHalf && /[02468]$/.test(down) ? down : size.toFixed(decimals);
}
