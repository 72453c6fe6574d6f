import type { ClientChannel, Route } from '../../core/call.js';
import type { Failure } from '../../core/failure.js';
import { mapContent } from '../../protocol/content.js';
import { methodInfo } from '../../protocol/methods.js';
import { asArray, asObject, asString, isObject, type JsonObject, mapValues, omit } from '../../util/json.js';
import { stringifyJson } from '../../util/wire-json.js';

const FIRST_WITH_AUDIO = '2025-03-26';
const FIRST_WITH_RESOURCE_LINKS = '2025-06-18';
const FIRST_WITH_BLOCK_LISTS = '2025-11-25';

/** Rewrites the parts of a result that a legacy client's revision cannot express. Everything else stays as it is. */
export function downgrade(
  method: string,
  result: JsonObject,
  revision: string,
  route: Route | undefined,
): JsonObject {
  const plain = methodInfo(method).isCacheable ? omit(result, ['ttlMs', 'cacheScope']) : result;
  if (method === 'tools/list') return { ...plain, tools: asArray(plain.tools).map(withOlderSchemas) };
  const wrapped = route?.tool ? withObjectContent(plain, route.tool.listed) : plain;
  return revision < FIRST_WITH_RESOURCE_LINKS
    ? mapContent(wrapped, (block) => asKnownBlock(block, revision))
    : wrapped;
}

/** Wraps a channel, so that the messages in sampling requests are downgraded in the same way. */
export function downgradeRequests(channel: ClientChannel, revision: string): ClientChannel {
  const { request } = channel;
  if (!request || revision >= FIRST_WITH_BLOCK_LISTS) return channel;
  const known = (params: JsonObject): JsonObject =>
    mapContent(withSingleBlocks(params), (block) => asKnownBlock(block, revision));
  return { ...channel, request: (method, params, options) => request(method, known(params), options) };
}

/** ToolHive reports a rate limit to legacy clients as a tool error, which their model can read and act on. */
export function asToolError({ code, message, data }: Failure, route: Route | undefined): JsonObject {
  const [text, structuredContent] = [
    { type: 'text', text: message },
    { code, message, data },
  ];
  // The SDK's client checks structured content against the tool's output schema, even in an error.
  return route?.tool?.listed.outputSchema
    ? { isError: true, content: [text, { type: 'text', text: stringifyJson(structuredContent) }] }
    : { isError: true, content: [text], structuredContent };
}

function withSingleBlocks(params: JsonObject): JsonObject {
  if (!Array.isArray(params.messages)) return params;
  const messages = params.messages.flatMap((message: unknown) =>
    isObject(message) && Array.isArray(message.content)
      ? message.content.map((content: unknown) => ({ ...message, content }))
      : [message],
  );
  return { ...params, messages };
}

function asKnownBlock(block: JsonObject, revision: string): JsonObject {
  const { annotations } = block;
  if (block.type === 'resource_link') {
    const text = [`Resource "${asString(block.name)}": ${asString(block.uri)}`, asString(block.description)]
      .filter(Boolean)
      .join('\n');
    return { type: 'text', text, annotations };
  }
  if (block.type === 'audio' && revision < FIRST_WITH_AUDIO) {
    return {
      type: 'text',
      text: `[Audio (${asString(block.mimeType)}), which MCP ${revision} cannot carry]`,
      annotations,
    };
  }
  return block;
}

function withOlderSchemas(tool: unknown): unknown {
  if (!isObject(tool)) return tool;
  return withObjectProperties(withObjectProperties(withObjectOutput(tool), 'inputSchema'), 'outputSchema');
}

/**
 * Before 2026-07-28 a property's schema cannot be `true` or `false`. One such property makes the SDK refuse the
 * whole list.
 */
function withObjectProperties(tool: JsonObject, key: 'inputSchema' | 'outputSchema'): JsonObject {
  const schema = asObject(tool[key]);
  const given = asObject(schema.properties);
  if (!Object.values(given).some((property) => typeof property === 'boolean')) return tool;
  const properties = mapValues(given, (property) =>
    property === true ? {} : property === false ? { not: {} } : property,
  );
  return { ...tool, [key]: { ...schema, properties } };
}

// Before 2026-07-28 structured output has to be an object, so any other value goes under "result".

function hasOtherOutput({ outputSchema }: JsonObject): boolean {
  return isObject(outputSchema) && outputSchema.type !== 'object';
}

function withObjectOutput(tool: JsonObject): JsonObject {
  if (!hasOtherOutput(tool)) return tool;
  const { $schema, ...schema } = asObject(tool.outputSchema);
  return {
    ...tool,
    outputSchema: { $schema, type: 'object', properties: { result: moveRefs(schema) }, required: ['result'] },
  };
}

/**
 * Updates a schema's references to itself, now that it is nested under "result". A schema with an `$id` needs no
 * change.
 */
function moveRefs(schema: unknown): unknown {
  if (Array.isArray(schema)) return schema.map(moveRefs);
  if (!isObject(schema) || typeof schema.$id === 'string') return schema;
  return mapValues(schema, (value, keyword) =>
    keyword === '$ref' && typeof value === 'string'
      ? value.replace(/^#(?=\/|$)/, '#/properties/result')
      : moveRefs(value),
  );
}

function withObjectContent(result: JsonObject, tool: JsonObject): JsonObject {
  const { structuredContent: value } = result;
  if (value === undefined || (isObject(value) && !hasOtherOutput(tool))) return result;
  // Some servers write null for "none".
  if (value === null && !hasOtherOutput(tool)) return omit(result, ['structuredContent']);
  const content = asArray(result.content);
  return {
    ...result,
    content: content.length > 0 ? content : [{ type: 'text', text: stringifyJson(value) }],
    structuredContent: { result: value },
  };
}
