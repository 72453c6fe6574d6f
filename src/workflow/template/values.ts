import { canonicalJson } from '../../util/canonical-json.js';
import { isObject, type JsonObject } from '../../util/json.js';
import { isLongInteger, restoreLongIntegers } from '../../util/wire-json.js';
import { type Budget, checkDepth, checkSize, Fault, MAX_RUN_DEPTH } from './limits.js';

/** The value of a path that does not exist. */
export class Missing {
  constructor(readonly label: string) {}
}

export function present(value: unknown): unknown {
  if (value instanceof Missing) throw new Fault(`${value.label} has no value`);
  return value;
}

export function isAbsent(value: unknown): boolean {
  return value === null || value instanceof Missing;
}

export function isNumber(value: unknown): value is number | bigint {
  return typeof value === 'number' || typeof value === 'bigint';
}

export function isWhole(value: unknown): value is number | bigint {
  return typeof value === 'bigint' || Number.isInteger(value);
}

export function isMap(value: unknown): value is JsonObject {
  return isObject(value) && [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

export function typeName(value: unknown): string {
  if (value === null) return 'null';
  if (isNumber(value)) return isWhole(value) ? 'an integer' : 'a fraction';
  if (Array.isArray(value)) return 'a list';
  return typeof value === 'object' ? 'a map' : `a ${typeof value}`;
}

/**
 * Every value that is read from the data passes through here, so that no string in a template has the marker of a
 * long integer.
 */
export function fromData(value: unknown, budget: Budget): unknown {
  if (typeof value !== 'string') return value ?? null;
  budget.spendOnText(value.length);
  const text = restoreLongIntegers(value);
  return isLongInteger(value) && /^-?\d+$/.test(text) ? parseInteger(text, budget) : text;
}

function parseInteger(digits: string, budget: Budget): bigint {
  // JSON allows any number of digits, and converting them takes more than linear time.
  budget.spendOnText(digits.length ** 2);
  return BigInt(digits);
}

/** Returns undefined if there is no such member. */
export function member(base: unknown, key: unknown, label: string, budget: Budget): unknown {
  if (isAbsent(base)) return undefined;
  if (isMap(base) && (typeof key === 'string' || isWhole(key))) {
    const name = String(key);
    budget.spendOnText(name.length);
    return Object.hasOwn(base, name) && base[name] !== undefined ? fromData(base[name], budget) : undefined;
  }
  if (isWhole(key) && typeof base === 'string') return toBytes(base, budget)[Number(key)];
  if (isWhole(key) && Array.isArray(base)) {
    return key >= 0 && key < base.length ? fromData(base[Number(key)], budget) : undefined;
  }
  throw new Fault(`${label}: ${typeName(base)} cannot be indexed by ${typeName(key)}`);
}

export function toBytes(text: string, budget: Budget): Buffer {
  budget.spendOnText(text.length);
  return Buffer.from(text);
}

export function listKeys(map: JsonObject, budget: Budget): string[] {
  const keys = Object.keys(map).filter((key) => map[key] !== undefined);
  // Listing the keys of a large map sorts them, if only into insertion order.
  budget.spend(keys.length * Math.log2(keys.length + 1));
  return keys;
}

export function isTrue(value: unknown, budget: Budget): boolean {
  if (value instanceof Missing) return false;
  if (Array.isArray(value)) return value.length > 0;
  return isMap(value) ? listKeys(value, budget).length > 0 : Boolean(value);
}

export function toText(value: unknown, budget: Budget): string {
  if (typeof value === 'string') return value;
  return typeof value === 'number' ? plainNumber(value) : toJson(value, budget);
}

export function toJson(value: unknown, budget: Budget): string {
  if (typeof value === 'bigint') {
    const digits = String(value);
    budget.spendOnText(digits.length ** 2);
    return digits;
  }
  checkSize(measure(value, 0, budget));
  return canonicalJson(value);
}

/** Charges the budget for writing a value before it is written. Returns the length of its strings and keys. */
function measure(value: unknown, depth: number, budget: Budget): number {
  checkDepth(depth, MAX_RUN_DEPTH);
  budget.spend(1);
  if (typeof value === 'string') {
    budget.spendOnText(value.length);
    return value.length;
  }
  if (typeof value !== 'object' || value === null) return 0;
  const parts = isObject(value)
    ? listKeys(value, budget).flatMap((key) => [key, value[key]])
    : Object.values(value);
  return parts.reduce((size: number, part) => size + measure(part, depth + 1, budget), 0);
}

/** The shortest digits that parse back to the same number, without an exponent. */
function plainNumber(value: number): string {
  const [mantissa = '', exponent] = String(Math.abs(value)).split('e');
  if (exponent === undefined) return String(value);
  const digits = mantissa.replace('.', '');
  const power = Number(exponent);
  return (
    (value < 0 ? '-' : '') +
    (power > 0 ? digits.padEnd(power + 1, '0') : `0.${'0'.repeat(-power - 1)}${digits}`)
  );
}
