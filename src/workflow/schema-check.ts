import { dereference, type OutputUnit, type Schema, Validator } from '@cfworker/json-schema';
import { errorMessage } from '../util/errors.js';
import { asObject, type JsonObject } from '../util/json.js';
import { stringifyJson } from '../util/wire-json.js';

// This validator interprets a schema, while others generate code from it.

const MAX_NAMED_VIOLATIONS = 5;
const LIST_KEYWORDS = ['required', 'enum', 'allOf', 'anyOf', 'oneOf'];
const TYPES = ['string', 'integer', 'number', 'boolean', 'object', 'array', 'null'];
const FORM_TYPES: readonly unknown[] = ['string', 'integer', 'number', 'boolean'];

/** Why a schema cannot describe parameters or a form. Returns undefined if it can. */
export function schemaProblem(schema: JsonObject): string | undefined {
  if (Object.keys(schema).length > 0 && schema.type !== 'object')
    return 'must be a JSON Schema with "type: object" and its fields under "properties"';
  try {
    const known = dereference(plain(schema));
    for (const part of Object.values(known)) {
      if (typeof part === 'boolean') continue;
      for (const pattern of [part.pattern ?? '', ...Object.keys(part.patternProperties ?? {})])
        RegExp(pattern, 'u');
      const notList = LIST_KEYWORDS.find((key) => part[key] !== undefined && !Array.isArray(part[key]));
      if (notList) return `is not a valid JSON Schema: "${notList}" must be a list`;
      const unknown = [part.type ?? []].flat().find((type) => !TYPES.includes(type));
      if (unknown)
        return `is not a valid JSON Schema: "${unknown}" is not among the types ${TYPES.join(', ')}`;
      if (part.__absolute_ref__ && known[part.__absolute_ref__] === undefined)
        return `has no part at the $ref "${part.$ref}"`;
    }
    return undefined;
  } catch (error) {
    return `is not a valid JSON Schema: ${errorMessage(error)}`;
  }
}

/** The fields that an MCP form cannot have. Forms take only primitive values and lists of choices. */
export function unfitFormFields(schema: JsonObject): string[] {
  const fields = Object.entries(asObject(schema.properties));
  return fields.flatMap(([name, field]) => {
    const { type, items } = asObject(field);
    const isChoices = type === 'array' && (asObject(items).enum ?? asObject(items).anyOf);
    return isChoices || FORM_TYPES.includes(type) ? [] : [name];
  });
}

/** Describes how a value violates a schema, for whoever sent the value. Returns undefined if it is valid. */
export function describeViolations(value: unknown, schema: JsonObject): string | undefined {
  const errors = validate(value, schema);
  // Each violation comes with one more error for every enclosing schema. Those are left out.
  const causes = errors.filter(({ keyword }) => !['properties', 'items', '$ref', 'false'].includes(keyword));
  const named = (causes.length > 0 ? causes : errors)
    .slice(0, MAX_NAMED_VIOLATIONS)
    .map(
      ({ instanceLocation, error }) => `${instanceLocation.replace(/^#\/?/, '') || 'top level'}: ${error}`,
    );
  return named.join(' ') || undefined;
}

function validate(value: unknown, schema: JsonObject): Omit<OutputUnit, 'keywordLocation'>[] {
  const draft = String(schema.$schema).includes('draft-07') ? '7' : '2020-12';
  try {
    // The validator stops at the first bad member, because a long list of them would overflow its stack.
    return new Validator(plain(schema), draft, true).validate(plain(value)).errors;
  } catch (error) {
    // The validator encodes each key into a URI, which fails for invalid Unicode.
    if (!(error instanceof URIError)) throw error;
    return [{ keyword: 'propertyNames', instanceLocation: '#', error: 'A key is not valid Unicode.' }];
  }
}

/** Makes a copy, because the validator modifies a schema. In the copy, a long integer is a number again. */
function plain(value: unknown): Schema {
  return JSON.parse(stringifyJson(value));
}

/** Fills in what the schema's own properties give as their `default`. */
export function withDefaults(value: JsonObject, schema: JsonObject): JsonObject {
  const defaults = Object.entries(asObject(schema.properties))
    .map(([key, property]) => [key, asObject(property).default])
    .filter(([, given]) => given !== undefined);
  return { ...Object.fromEntries(defaults), ...value };
}
