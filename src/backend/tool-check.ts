import type { Named } from '../core/listing.js';
import type { Logger } from '../core/logger.js';
import { mirroredParams } from '../protocol/mirrored-headers.js';
import { asObject, isObject } from '../util/json.js';

const JSON_TYPES: readonly unknown[] = ['object', 'array', 'string', 'number', 'integer', 'boolean', 'null'];
const REMEDY = 'withhold it with aggregation.tools[].exclude, or replace its inputSchema under overrides';

/**
 * Logs a warning for a tool that some clients will reject. The tool stays as it is, except that a missing
 * `inputSchema.type` is added, because every client of the official SDK would refuse the whole list without it.
 */
export function checkTool(tool: Named, log: Logger): Named {
  const fields = { tool: tool.name, remedy: REMEDY };
  const unknownType = findUnknownType(tool.inputSchema);
  if (unknownType !== undefined) {
    log.warnOnce('tool schema uses a type that JSON Schema does not have', { ...fields, type: unknownType });
  }
  if (!mirroredParams(tool)) {
    log.warnOnce(
      'tool has an invalid x-mcp-header annotation and is not listed to 2026-07-28 clients',
      fields,
    );
  }
  const schema = asObject(tool.inputSchema);
  if (schema.type !== undefined) return tool;
  log.warnOnce('tool has no inputSchema.type; "object" is added', { tool: tool.name });
  return { ...tool, inputSchema: { type: 'object', ...schema } };
}

function findUnknownType(schema: unknown): string | undefined {
  if (!isObject(schema)) return undefined;
  const unknown = [schema.type ?? []].flat().find((type) => !JSON_TYPES.includes(type));
  if (unknown !== undefined) return JSON.stringify(unknown);
  const children = [
    ...[schema.properties, schema.$defs, schema.definitions].flatMap((map) => Object.values(asObject(map))),
    ...[schema.items, schema.anyOf, schema.oneOf, schema.allOf].flat(),
  ];
  return children.map(findUnknownType).find((type) => type !== undefined);
}
