import { asArray, asObject, isObject, type JsonObject, mapValues } from '../util/json.js';
import { isLongInteger, tryParseJson } from '../util/wire-json.js';

// A template produces a string. These functions convert it to the type that a schema asks for.

const BOOLEANS = new Map([
  ...['1', 't', 'T', 'true', 'True', 'TRUE'].map((text) => [text, true] as const),
  ...['0', 'f', 'F', 'false', 'False', 'FALSE'].map((text) => [text, false] as const),
]);
/** This bounds the work on a schema whose references or choices form a cycle. */
const MAX_ALTERNATIVES = 64;

/** Returns undefined if the string cannot be read as this JSON Schema type. */
export function parseAs(type: unknown, text: string): unknown {
  if (type === 'string') return text;
  if (type === 'boolean') return BOOLEANS.get(text.trim());
  const value = parseValue(text);
  return isOfType(type, value) ? value : undefined;
}

export function isOfType(type: unknown, value: unknown): boolean {
  switch (type) {
    case 'integer':
      return Number.isInteger(value) || isLongInteger(value);
    case 'number':
      return Number.isFinite(value) || isLongInteger(value);
    case 'array':
      return Array.isArray(value);
    case 'object':
      return isObject(value);
    case 'null':
      return value === null;
    default:
      return typeof value === type && !isLongInteger(value);
  }
}

/**
 * A string is left as it is when the schema allows strings, when the schema names no type, or when the string
 * cannot be read as any of the schema's types.
 */
export function coerce(value: unknown, schema: unknown, root: JsonObject): unknown {
  const schemas = collectAlternatives(schema, root);
  const part = (pick: (schema: JsonObject) => unknown): JsonObject => ({ anyOf: schemas.map(pick) });
  if (Array.isArray(value))
    return value.map((item) =>
      coerce(
        item,
        part(({ items }) => items),
        root,
      ),
    );
  if (isObject(value))
    return mapValues(value, (item, key) =>
      coerce(
        item,
        part(({ properties, additionalProperties }) => asObject(properties)[key] ?? additionalProperties),
        root,
      ),
    );
  if (typeof value !== 'string' || isLongInteger(value)) return value;
  const types = schemas.flatMap(({ type }) => [type ?? []].flat());
  if (types.includes('string')) return value;
  const [converted = value] = types.map((type) => parseAs(type, value)).filter((item) => item !== undefined);
  return converted;
}

/** The schema, and every schema that it refers to or offers as a choice. */
function collectAlternatives(schema: unknown, root: JsonObject): JsonObject[] {
  const found = new Set([schema].filter(isObject));
  for (const { $ref, anyOf, oneOf, allOf } of found) {
    const referred =
      typeof $ref === 'string' && $ref.startsWith('#') ? resolveReference($ref, root) : undefined;
    for (const other of [referred, ...[anyOf, oneOf, allOf].flatMap(asArray)])
      if (isObject(other) && found.size < MAX_ALTERNATIVES) found.add(other);
  }
  return [...found];
}

function resolveReference(reference: string, root: JsonObject): unknown {
  const keys = reference.split('/').slice(1);
  return keys.reduce<unknown>(
    (parent, key) => asObject(parent)[key.replaceAll('~1', '/').replaceAll('~0', '~')],
    root,
  );
}

function parseValue(text: string): unknown {
  // The text is put in brackets, because a long integer stays exact only inside a list or an object.
  const values = asArray(tryParseJson(`[${text}]`));
  return values.length === 1 ? values[0] : undefined;
}
