import { printable } from '../util/strings.js';
import { type ClientOptions, listTools, printJson, withClient } from './client.js';

const SUMMARY_LENGTH = 80;

export async function list({ url, json }: ClientOptions): Promise<void> {
  const tools = await withClient(url, listTools);
  if (json) return printJson(tools);
  if (tools.length === 0)
    return console.error(`No tools. ${new URL('/status', url)} shows the state of each backend`);
  const width = Math.max(...tools.map(({ name }) => name.length));
  for (const { name, description = '' } of tools) {
    const [firstLine = ''] = description.trim().split('\n');
    const summary =
      firstLine.length > SUMMARY_LENGTH ? `${firstLine.slice(0, SUMMARY_LENGTH - 1)}…` : firstLine;
    console.log(printable(`${name.padEnd(width)}  ${summary}`).trimEnd());
  }
}
