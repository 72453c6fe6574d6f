import type { ContentBlock } from '@modelcontextprotocol/client';
import { NO_TIMEOUT } from '../util/async.js';
import { isObject, type JsonObject } from '../util/json.js';
import { tryParseJson } from '../util/wire-json.js';
import { type ClientOptions, listTools, printJson, printText, withClient } from './client.js';
import type { Io } from './io.js';

export async function call(io: Io, name: string, text: string, { url, json }: ClientOptions): Promise<void> {
  const args = parseArguments(text);
  const result = await withClient(io, url, async (client) => {
    // The input schema tells the client which arguments to repeat in headers. Without the output
    // schema it checks no result, so whatever the tool gave is shown.
    const { inputSchema } = (await listTools(client)).find((tool) => tool.name === name) ?? {};
    const toolDefinition = { name, inputSchema: { ...inputSchema, type: 'object' as const } };
    return client.callTool({ name, arguments: args }, { ...NO_TIMEOUT, toolDefinition });
  });
  if (json) printJson(io, result);
  else if (result.content.length > 0) printText(io, result.content.map(describe).join('\n'));
  else if (result.structuredContent !== undefined) printJson(io, result.structuredContent);
  if (result.isError) io.exitCode = 1;
}

function parseArguments(text: string): JsonObject {
  const value = tryParseJson(text);
  if (isObject(value)) return value;
  throw new Error(
    `The arguments must be one JSON object, quoted for your shell, such as '{"message":"hello"}'`,
  );
}

function describe(block: ContentBlock): string {
  switch (block.type) {
    case 'text':
      return block.text;
    case 'resource_link':
      return `[link] ${block.uri}`;
    case 'resource':
      return 'text' in block.resource ? block.resource.text : `[resource] ${block.resource.uri}`;
    default:
      return `[${block.type}] ${block.mimeType}, ${Buffer.byteLength(block.data, 'base64')} bytes; --json prints it`;
  }
}
