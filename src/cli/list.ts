import { printable } from '../util/strings.js';
import { type ClientOptions, listTools, printJson, withClient } from './client.js';
import type { Io } from './io.js';

const SUMMARY_LENGTH = 80;

export async function list(io: Io, { url, json }: ClientOptions): Promise<void> {
  const tools = await withClient(io, url, listTools);
  if (json) return printJson(io, tools);
  if (tools.length === 0)
    return io.printError(`No tools. ${new URL('/status', url)} shows the state of each backend`);
  const width = Math.max(...tools.map(({ name }) => name.length));
  for (const { name, description = '' } of tools) {
    const [firstLine = ''] = description.trim().split('\n');
    const summary =
      firstLine.length > SUMMARY_LENGTH ? `${firstLine.slice(0, SUMMARY_LENGTH - 1)}…` : firstLine;
    io.print(printable(`${name.padEnd(width)}  ${summary}`).trimEnd());
  }
}
