import type { z } from 'zod';
import { isObject, type JsonObject, mapValues } from '../util/json.js';
import type { Path } from './problems.js';

/** Also accepts the words of YAML 1.1, which Go's parsers and therefore ToolHive's files allow. */
export function parseBoolean(value: unknown): boolean | undefined {
  if (/^\s*(true|yes|on)\s*$/i.test(String(value))) return true;
  return /^\s*(false|no|off)\s*$/i.test(String(value)) ? false : undefined;
}

/**
 * Converts each string that the schema refuses but that can mean only one thing, such as `"100"`, `"true"` or
 * `OIDC`. It runs before every check, because the rules that involve several keys read the file before it is
 * validated.
 */
export function normalizeSpelling(schema: z.ZodType, content: JsonObject): JsonObject {
  const issues = schema.safeParse(content, { reportInput: true }).error?.issues ?? [];
  return issues.reduce((result, issue) => {
    const meant = typeof issue.input === 'string' ? interpret(issue.input.trim(), issue) : undefined;
    return meant === undefined ? result : withValue(result, issue.path, meant);
  }, content);
}

function interpret(text: string, issue: z.core.$ZodIssue): unknown {
  if (issue.code === 'invalid_value')
    return issue.values.find((value) => String(value).toLowerCase() === text.toLowerCase());
  if (issue.code !== 'invalid_type') return undefined;
  if (issue.expected === 'boolean') return parseBoolean(text);
  return ['number', 'int'].includes(issue.expected) && /^-?\d+$/.test(text) ? Number(text) : undefined;
}

/** Copies what it changes, because a YAML anchor may share the value with a place where it has to stay a string. */
function withValue(object: JsonObject, path: Path, value: unknown): JsonObject {
  const at = (item: unknown, key: string | number, depth: number): unknown => {
    if (key !== path[depth]) return item;
    if (depth === path.length - 1) return value;
    if (Array.isArray(item)) return item.map((child, index) => at(child, index, depth + 1));
    return isObject(item) ? mapValues(item, (child, name) => at(child, name, depth + 1)) : item;
  };
  return mapValues(object, (item, key) => at(item, key, 0));
}
