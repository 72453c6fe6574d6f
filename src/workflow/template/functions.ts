import { JsonTooDeepError, parseJson } from '../../util/wire-json.js';
import { escapeHtml, escapeJs, escapeJson, escapeQuery, quote } from './escapes.js';
import { type Budget, checkSize, Fault } from './limits.js';
import { printf } from './printf.js';
import {
  fromData,
  isAbsent,
  isMap,
  isNumber,
  isTrue,
  isWhole,
  listKeys,
  Missing,
  toBytes,
  toJson,
  toText,
  typeName,
} from './values.js';

type Run = (args: readonly unknown[], budget: Budget, name: string) => unknown;

export interface Builtin {
  readonly arity: readonly [min: number, max: number];
  readonly takesMissing?: boolean;
  readonly run: Run;
}

/** `and`, `or` and `index` are not here, because the parser gives them expressions of their own. */
export const BUILTINS: ReadonlyMap<string, Builtin> = new Map(
  Object.entries<Builtin>({
    not: { arity: [1, 1], takesMissing: true, run: ([value], budget) => !isTrue(value, budget) },
    eq: {
      arity: [2, Infinity],
      takesMissing: true,
      run: ([a, ...rest], _, name) => rest.some((b) => equal(a, b, name)),
    },
    ne: { arity: [2, 2], takesMissing: true, run: ([a, b], _, name) => !equal(a, b, name) },
    lt: comparison((order) => order < 0),
    le: comparison((order) => order <= 0),
    gt: comparison((order) => order > 0),
    ge: comparison((order) => order >= 0),
    len: {
      arity: [1, 1],
      run: ([value], budget) =>
        (isMap(value) ? listKeys(value, budget) : sequence(value, budget, 'len')).length,
    },
    slice: { arity: [1, 3], run: slice },
    print: printer((text) => text),
    println: { arity: [0, Infinity], run: (args, budget) => `${join(args, budget, () => true)}\n` },
    printf: {
      arity: [1, Infinity],
      run: ([format, ...args], budget, name) => printf(stringFor(name, format), args, budget),
    },
    html: printer(escapeHtml),
    js: printer(escapeJs),
    urlquery: printer(escapeQuery),
    json: { arity: [1, 1], run: ([value], budget) => escapeJson(toJson(value, budget), budget) },
    fromJson: { arity: [1, 1], run: ([text], budget, name) => fromJson(stringFor(name, text), budget) },
    quote: { arity: [1, 1], run: ([text], budget, name) => quote(stringFor(name, text), budget) },
  }),
);

function stringFor(name: string, value: unknown): string {
  if (typeof value !== 'string') throw new Fault(`${name} needs a string, not ${typeName(value)}`);
  return value;
}

function equal(a: unknown, b: unknown, name: string): boolean {
  if (isAbsent(a) || isAbsent(b)) return a === b && !(a instanceof Missing);
  if (typeof a === typeof b && typeof a !== 'object') return a === b;
  return compare(a, b, name) === 0;
}

function compare(a: unknown, b: unknown, name: string): number {
  if (isNumber(a) && isNumber(b)) return Number(a > b) - Number(a < b);
  if (typeof a === 'string' && typeof b === 'string') return Number(a > b) - Number(a < b);
  throw new Fault(`${name} cannot compare ${typeName(a)} with ${typeName(b)}`);
}

function comparison(holds: (order: number) => boolean): Builtin {
  return { arity: [2, 2], run: ([a, b], _, name) => holds(compare(a, b, name)) };
}

/** As in Go, a string is a sequence of UTF-8 bytes. */
function sequence(value: unknown, budget: Budget, name: string): Buffer | unknown[] {
  if (typeof value === 'string') return toBytes(value, budget);
  if (Array.isArray(value)) return value;
  throw new Fault(`${name} cannot be used on ${typeName(value)}`);
}

function slice([value, ...bounds]: readonly unknown[], budget: Budget): unknown {
  const items = sequence(value, budget, 'slice');
  const [from = 0, to = items.length] = bounds.map((bound) => {
    if (!isWhole(bound)) throw new Fault(`slice needs an integer, not ${typeName(bound)}`);
    return Number(bound);
  });
  if (from < 0 || from > to || to > items.length) throw new Fault('slice is out of range');
  if (!Array.isArray(items)) return items.toString('utf8', from, to);
  budget.spend(to - from);
  return items.slice(from, to);
}

function printer(finish: (text: string, budget: Budget) => string): Builtin {
  const isSpaced = (a: unknown, b: unknown) => typeof a !== 'string' && typeof b !== 'string';
  return { arity: [0, Infinity], run: (args, budget) => finish(join(args, budget, isSpaced), budget) };
}

function join(
  args: readonly unknown[],
  budget: Budget,
  isSpaced: (a: unknown, b: unknown) => boolean,
): string {
  let text = '';
  for (const [index, value] of args.entries()) {
    text += (index > 0 && isSpaced(args[index - 1], value) ? ' ' : '') + toText(value, budget);
    checkSize(text.length);
  }
  return text;
}

function fromJson(text: string, budget: Budget): unknown {
  // Parsing is several times slower than copying.
  budget.spendOnText(4 * text.length);
  try {
    return fromData(parseJson(text), budget);
  } catch (error) {
    if (error instanceof Fault) throw error;
    // The message of a SyntaxError is not used, because it quotes the data.
    throw new Fault(
      error instanceof JsonTooDeepError ? `fromJson: ${error.message}` : 'fromJson needs valid JSON',
    );
  }
}
