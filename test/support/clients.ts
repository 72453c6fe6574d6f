import {
  Client as ModernClient,
  StreamableHTTPClientTransport as ModernHttp,
  SSEClientTransport as ModernSse,
} from '@modelcontextprotocol/client';
import { StdioClientTransport as ModernStdio } from '@modelcontextprotocol/client/stdio';
import { Client as LegacyClient } from '@modelcontextprotocol/sdk/client/index.js';
import { SSEClientTransport as LegacySse } from '@modelcontextprotocol/sdk/client/sse.js';
import { StdioClientTransport as LegacyStdio } from '@modelcontextprotocol/sdk/client/stdio.js';
import { StreamableHTTPClientTransport as LegacyHttp } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { StdioServerTransport as StreamTransport } from '@modelcontextprotocol/sdk/server/stdio.js';
import {
  CreateMessageRequestSchema,
  ElicitRequestSchema,
  ListRootsRequestSchema,
} from '@modelcontextprotocol/sdk/types.js';
import { z } from 'zod';
import { onCleanup } from './cleanup.js';

export const ERAS = ['legacy', 'modern'];

const TRANSPORTS = {
  legacy: { http: LegacyHttp, sse: LegacySse, stdio: LegacyStdio },
  modern: { http: ModernHttp, sse: ModernSse, stdio: ModernStdio },
};
const QUESTIONS = {
  elicitation: { legacy: ElicitRequestSchema, modern: 'elicitation/create', declared: { form: {}, url: {} } },
  sampling: { legacy: CreateMessageRequestSchema, modern: 'sampling/createMessage', declared: {} },
  roots: { legacy: ListRootsRequestSchema, modern: 'roots/list', declared: { listChanged: true } },
};
const ANYTHING = z.looseObject({});

export const textOf = (result) => result.content[0].text;

/**
 * Connects an official SDK client. `target` has the gateway's `url`, or for stdio a `command` or `streams`.
 * `answers` maps `elicitation`, `sampling` and `roots` to handlers, and so declares them.
 * `headers` go with every HTTP request.
 */
export async function connect(
  target,
  { era = 'legacy', transport = 'http', answers = {}, name = 'test-client', headers = {} } = {},
) {
  const capabilities = Object.fromEntries(
    Object.keys(answers).map((kind) => [kind, QUESTIONS[kind].declared]),
  );
  const info = { name, version: '1.2.3' };
  const client =
    era === 'legacy'
      ? new LegacyClient(info, { capabilities })
      : new ModernClient(info, { capabilities, versionNegotiation: { mode: { pin: '2026-07-28' } } });
  for (const [kind, answer] of Object.entries(answers))
    client.setRequestHandler(QUESTIONS[kind][era], ({ params }) => answer(params));
  const notifications = [];
  client.fallbackNotificationHandler = async (notification) => void notifications.push(notification);

  const Transport = TRANSPORTS[era][transport];
  const address = () => new URL(transport === 'sse' ? '/sse' : target.url, target.url);
  await client.connect(
    // The SDK's stdio client transport always starts a process, while the server's works on any two streams.
    target.streams
      ? new StreamTransport(target.streams.output, target.streams.input)
      : transport === 'stdio'
        ? new Transport({
            stderr: 'ignore',
            ...target,
            env: { XDG_CACHE_HOME: process.env.XDG_CACHE_HOME, ...target.env },
          })
        : new Transport(address(), { requestInit: { headers } }),
  );
  onCleanup(() => client.close());

  /** Keeps the fields that the SDK's own schemas would drop. */
  const send = (method, params = {}, options = {}) => client.request({ method, params }, ANYTHING, options);
  const call = (tool, args = {}, options = {}) =>
    send('tools/call', { name: tool, arguments: args }, options);
  return {
    client,
    send,
    call,
    json: async (tool, args = {}) => JSON.parse(textOf(await call(tool, args))),
    toolNames: async () => (await send('tools/list')).tools.map((tool) => tool.name),
    heard: (method) =>
      notifications.filter((heard) => heard.method === `notifications/${method}`).map(({ params }) => params),
    /** Subscribes in the way of the client's era, and returns the function that ends it. */
    async subscribe(uri) {
      if (era === 'modern')
        return client.listen({ resourceSubscriptions: [uri] }).then((listen) => () => listen.close());
      await client.subscribeResource({ uri });
      return () => client.unsubscribeResource({ uri });
    },
    watchLists: () => era === 'modern' && client.listen({ toolsListChanged: true }),
  };
}
