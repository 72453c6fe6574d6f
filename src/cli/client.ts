import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { z } from 'zod';
import { NO_TIMEOUT } from '../util/async.js';
import { errorMessage } from '../util/errors.js';
import { asObject } from '../util/json.js';
import { packageVersion } from '../util/package-version.js';
import { printable } from '../util/strings.js';
import { indentedJson } from '../util/wire-json.js';
import { exactFetch } from './exact-fetch.js';
import type { Io } from './io.js';

/** Unlike the SDK's own schema, this one keeps the fields that it does not know. */
const TOOL_PAGE = z.object({
  tools: z.array(
    z.looseObject({
      name: z.string(),
      description: z.string().optional(),
      inputSchema: z.record(z.string(), z.unknown()),
    }),
  ),
});

export interface ClientOptions {
  readonly url: string;
  readonly json?: boolean;
}

export async function withClient<T>(io: Io, url: string, work: (client: Client) => Promise<T>): Promise<T> {
  if (!/^https?:\/\//.test(url) || !URL.canParse(url))
    throw new Error('--url must be a full URL, such as http://127.0.0.1:4483/mcp');
  const client = new Client(
    { name: 'vmcp-cli', version: packageVersion() },
    { versionNegotiation: { mode: 'auto' } },
  );
  // The token comes from the environment, because every user of a machine can read a command's arguments.
  const token = io.env.VMCP_TOKEN?.trim();
  // `fetch` would refuse such a token too, but with an error that quotes it.
  if (token && /[^!-~]/.test(token))
    throw new Error('VMCP_TOKEN must hold the token alone, on one line and without "Bearer"');
  const requestInit = { headers: token ? { authorization: `Bearer ${token}` } : undefined };
  let refusal: string | undefined;
  const send: typeof exactFetch = async (address, init) => {
    const response = await exactFetch(address, init);
    // A gateway that cannot reach its identity provider is running, and its response says why it refuses everyone.
    if (response.status === 503) refusal = await whyRefused(response.clone());
    if (![401, 403].includes(response.status)) return response;
    refusal = await whyRefused(response);
    throw new Error(refusal);
  };
  try {
    await client.connect(new StreamableHTTPClientTransport(new URL(url), { fetch: send, requestInit }));
  } catch (error) {
    if (refusal) throw new Error(refusal);
    throw new Error(
      `No MCP server answers at ${url} (${rootCause(error)}). Start "vmcp serve", or give its address with --url`,
    );
  }
  try {
    return await work(client);
  } finally {
    await client.close();
  }
}

/** The gateway gives all its tools as one page. */
export async function listTools(client: Client): Promise<z.output<typeof TOOL_PAGE>['tools']> {
  return (await client.request({ method: 'tools/list' }, TOOL_PAGE, NO_TIMEOUT)).tools;
}

export function printJson(io: Io, value: unknown): void {
  printText(io, indentedJson(value));
}

/** Prints a server's text with its line breaks and tabs, but escapes everything else that a terminal would act on. */
export function printText(io: Io, text: string): void {
  io.print(text.replace(/\r\n/g, '\n').replace(/[^\n\t]+/g, printable));
}

async function whyRefused(response: Response): Promise<string> {
  const { error, error_description: description } = asObject(await response.json().catch(() => undefined));
  const why = description ?? asObject(error).message ?? 'Refused';
  const remedy = response.headers.has('www-authenticate') ? '. Put a valid access token in VMCP_TOKEN' : '';
  return `${why} (HTTP ${response.status})${remedy}`;
}

function rootCause(error: unknown): string {
  return error instanceof Error && error.cause ? rootCause(error.cause) : errorMessage(error).slice(0, 200);
}
