import type { ContentBlock } from '@modelcontextprotocol/client';
import { NO_TIMEOUT } from '../util/async.js';
import { isObject, type JsonObject } from '../util/json.js';
import { tryParseJson } from '../util/wire-json.js';
import { type ClientOptions, listTools, printJson, printText, withClient } from './client.js';

export async function call(name: string, text: string, { url, json }: ClientOptions): Promise<void> {
  const args = parseArguments(text);
  const result = await withClient(url, async (client) => {
    // The input schema tells the client which arguments to repeat in headers. Without the output
    // schema it checks no result, so whatever the tool gave is shown.
    const { inputSchema } = (await listTools(client)).find((tool) => tool.name === name) ?? {};
    const toolDefinition = { name, inputSchema: { ...inputSchema, type: 'object' as const } };
    return client.callTool({ name, arguments: args }, { ...NO_TIMEOUT, toolDefinition });
  });
  if (json) printJson(result);
  else if (result.content.length > 0) printText(result.content.map(describe).join('\n'));
  else if (result.structuredContent !== undefined) printJson(result.structuredContent);
  if (result.isError) process.exitCode = 1;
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
