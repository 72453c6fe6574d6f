import { asArray, asObject, isObject, type JsonObject, mapValues } from '../util/json.js';
import { isLongInteger, tryParseJson } from '../util/wire-json.js';

// A template gives text. These turn it into the value that a schema asks for.

const BOOLEANS = new Map([
  ...['1', 't', 'T', 'true', 'True', 'TRUE'].map((text) => [text, true] as const),
  ...['0', 'f', 'F', 'false', 'False', 'FALSE'].map((text) => [text, false] as const),
]);
/** Bounds the work on a schema whose references or choices lead round in a circle. */
const MAX_ALTERNATIVES = 64;

/** Undefined if the text is not of this JSON Schema type. */
export function textAs(type: unknown, text: string): unknown {
  if (type === 'string') return text;
  if (type === 'boolean') return BOOLEANS.get(text.trim());
  const value = valueIn(text);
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

/** Text stays text where the schema allows it or says nothing, and where it is not of any type that is wanted. */
export function coerce(value: unknown, schema: unknown, root: JsonObject): unknown {
  const schemas = alternativesOf(schema, root);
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
  const [converted = value] = types.map((type) => textAs(type, value)).filter((item) => item !== undefined);
  return converted;
}

/** The schema, and all that it refers to or offers as a choice. */
function alternativesOf(schema: unknown, root: JsonObject): JsonObject[] {
  const found = new Set([schema].filter(isObject));
  for (const { $ref, anyOf, oneOf, allOf } of found) {
    const referred = typeof $ref === 'string' && $ref.startsWith('#') ? pointedAt($ref, root) : undefined;
    for (const other of [referred, ...[anyOf, oneOf, allOf].flatMap(asArray)])
      if (isObject(other) && found.size < MAX_ALTERNATIVES) found.add(other);
  }
  return [...found];
}

function pointedAt(reference: string, root: JsonObject): unknown {
  const keys = reference.split('/').slice(1);
  return keys.reduce<unknown>(
    (parent, key) => asObject(parent)[key.replaceAll('~1', '/').replaceAll('~0', '~')],
    root,
  );
}

function valueIn(text: string): unknown {
  // In brackets, because a long integer stays exact only inside a list or an object.
  const values = asArray(tryParseJson(`[${text}]`));
  return values.length === 1 ? values[0] : undefined;
}
