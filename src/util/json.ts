/** Params and results travel as opaque JSON. The functions here read it without trusting its shape. */
export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function asObject(value: unknown): JsonObject {
  return isObject(value) ? value : {};
}

export function asArray(value: unknown): readonly unknown[] {
  return Array.isArray(value) ? value : [];
}

export function asString(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}

/**
 * The same as `{ ...base, ...more }`, for the path of a call. On Node 20, a literal that begins
 * with a spread and then gains a key takes 3 µs, ten times as long as this.
 */
export function extend<Base extends object, More extends object>(base: Base, more: More): Base & More {
  // Assigning this key would set the prototype.
  const needsSpread = Object.hasOwn(base, '__proto__') || Object.hasOwn(more, '__proto__');
  return needsSpread ? { ...base, ...more } : Object.assign({}, base, more);
}

export function omit(object: JsonObject, keys: readonly string[]): JsonObject {
  if (!keys.some((key) => key in object)) return object;
  const kept: [string, unknown][] = [];
  for (const key in object) if (!keys.includes(key)) kept.push([key, object[key]]);
  return Object.fromEntries(kept);
}

export function mapValues<In, Out>(
  object: Readonly<Record<string, In>>,
  map: (value: In, key: string) => Out,
): Record<string, Out> {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value, key)]));
}

/** Maps every string in a value, at any depth. Keys stay as they are. */
export function mapStrings(value: unknown, map: (text: string) => string): unknown {
  if (typeof value === 'string') return map(value);
  if (Array.isArray(value)) return value.map((item) => mapStrings(item, map));
  return isObject(value) ? mapValues(value, (item) => mapStrings(item, map)) : value;
}

/**
 * Gives the same result for keys that a case-insensitive JSON parser treats as equal. For Go's, that includes "ſ"
 * and the Kelvin sign.
 */
export function foldCase(key: string): string {
  return key.toLowerCase().toUpperCase();
}
