import { asObject, isObject, type JsonObject } from '../util/json.js';
import { isLongInteger } from '../util/wire-json.js';
import { findSubject, methodInfo } from './methods.js';

// Over HTTP, 2026-07-28 repeats parts of a request's body in headers, for proxies that do not read bodies.

export const PARAM_HEADER_PREFIX = 'mcp-param-';
export const HEADER_NAME = /^[!#$%&'*+\-.^_`|~0-9A-Za-z]+$/;

const ANNOTATION = 'x-mcp-header';
const ENCODED = /^=\?base64\?(.*)\?=$/s;
const PLAIN = /^[!-~]([ -~]*[!-~])?$/;
const MIRRORED_TYPES: readonly unknown[] = ['string', 'integer', 'boolean'];
/** Keywords whose values are data, where the annotation's name means nothing. */
const DATA_KEYWORDS: readonly string[] = ['const', 'default', 'enum', 'examples'];

export function encodeHeaderValue(value: string): string {
  return PLAIN.test(value) && !ENCODED.test(value)
    ? value
    : `=?base64?${Buffer.from(value).toString('base64')}?=`;
}

/** Returns undefined if the value claims to be base64 and is not. */
export function decodeHeaderValue(value: string): string | undefined {
  const encoded = ENCODED.exec(value)?.[1];
  if (encoded === undefined) return value;
  const text = Buffer.from(encoded, 'base64').toString();
  return Buffer.from(text).toString('base64') === encoded ? text : undefined;
}

/** The value that this request's `Mcp-Name` header must have, if it needs one. */
export function mirroredName(method: string, params: JsonObject): string | undefined {
  return methodInfo(method).hasNameHeader ? findSubject(method, params)?.name : undefined;
}

/** An argument that a tool wants repeated in a header. */
interface MirroredParam {
  /** The header's name, in lower case. */
  readonly header: string;
  readonly path: readonly string[];
}

const scanned = new WeakMap<JsonObject, readonly MirroredParam[] | undefined>();

/** The arguments that a tool wants mirrored, or undefined if its annotations break the rules. */
export function mirroredParams(tool: JsonObject): readonly MirroredParam[] | undefined {
  if (!scanned.has(tool)) {
    const found: MirroredParam[] = [];
    scanned.set(tool, scan(tool.inputSchema, [], found) ? found : undefined);
  }
  return scanned.get(tool);
}

/** The value that a mirrored argument has in these arguments, if it has one that a header can carry. */
export function mirroredValue({ path }: MirroredParam, args: unknown): string | number | undefined {
  const value = path.reduce((parent, key) => asObject(parent)[key], args);
  if (typeof value === 'boolean') return String(value);
  return typeof value === 'number' || (typeof value === 'string' && !isLongInteger(value))
    ? value
    : undefined;
}

/**
 * Collects the annotations, and returns false if one is invalid. `path` is undefined below any keyword but
 * `properties`, where the annotation is not allowed.
 */
function scan(schema: unknown, path: readonly string[] | undefined, found: MirroredParam[]): boolean {
  if (Array.isArray(schema)) return schema.every((item) => scan(item, undefined, found));
  if (!isObject(schema)) return true;
  return Object.entries(schema).every(([keyword, value]) => {
    if (keyword === 'properties') {
      return Object.entries(asObject(value)).every(([name, child]) =>
        scan(child, path && [...path, name], found),
      );
    }
    if (keyword !== ANNOTATION) return DATA_KEYWORDS.includes(keyword) || scan(value, undefined, found);
    if (!path?.length || typeof value !== 'string' || !HEADER_NAME.test(value)) return false;
    const header = PARAM_HEADER_PREFIX + value.toLowerCase();
    if (!MIRRORED_TYPES.includes(schema.type) || found.some((param) => param.header === header)) return false;
    found.push({ header, path });
    return true;
  });
}
