// Turns one description of a server into a real SDK server of either era, on any transport.
//
// A description has `tools`, `prompts` and `resources` (maps of definitions with a `run` function),
// and optionally `templates`, `complete` and `instructions`. `run` gets its arguments and a context.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { getRequestListener } from '@hono/node-server';
import { Server as LegacyServer } from '@modelcontextprotocol/sdk/server/index.js';
import { SSEServerTransport } from '@modelcontextprotocol/sdk/server/sse.js';
import { StdioServerTransport } from '@modelcontextprotocol/sdk/server/stdio.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { ResultSchema } from '@modelcontextprotocol/sdk/types.js';
import {
  createMcpHandler,
  isLegacyRequest,
  Server as ModernServer,
  ProtocolError,
  WebStandardStreamableHTTPServerTransport,
} from '@modelcontextprotocol/server';
import { serveStdio as serveModernStdio } from '@modelcontextprotocol/server/stdio';

const INFO = { name: 'fixture', version: '1.0.0' };
const CAPABILITIES = {
  tools: { listChanged: true },
  prompts: { listChanged: true },
  resources: { listChanged: true, subscribe: true },
  completions: {},
  logging: {},
};

export const text = (value) => ({
  content: [{ type: 'text', text: typeof value === 'string' ? value : JSON.stringify(value) }],
});

/** Thrown out of `run` to end a modern round with this `input_required` result. */
export class NeedsInput {
  constructor(inputRequests, requestState) {
    this.result = { resultType: 'input_required', inputRequests, requestState };
  }
}

function handlersOf({ tools = {}, prompts = {}, resources = {}, templates = {}, complete }) {
  const listed = (items, key, defaults) =>
    Object.entries(items).map(([id, { run: _run, ...definition }]) => ({
      ...defaults(id),
      [key]: id,
      ...definition,
    }));
  const described = (id) => ({ name: id, description: `The fixture's ${id}` });
  const run = (item, ...rest) => {
    if (!item) throw new ProtocolError(-32602, 'No such item');
    return item.run(...rest);
  };
  return {
    'tools/list': () => ({
      tools: listed(tools, 'name', (id) => ({ ...described(id), inputSchema: { type: 'object' } })),
    }),
    'prompts/list': () => ({ prompts: listed(prompts, 'name', described) }),
    'resources/list': () => ({ resources: listed(resources, 'uri', described) }),
    'resources/templates/list': () => ({ resourceTemplates: listed(templates, 'uriTemplate', described) }),
    'tools/call': (params, context) => run(tools[params.name], params.arguments ?? {}, context),
    'prompts/get': (params, context) => run(prompts[params.name], params.arguments ?? {}, context),
    'completion/complete': (params) => ({ completion: { values: complete?.(params) ?? [] } }),
    'resources/read': async ({ uri }, context) => {
      const template = Object.keys(templates).find((pattern) => uri.startsWith(pattern.split('{')[0]));
      const resource = resources[uri] ?? templates[template];
      if (!resource) throw new ProtocolError(-32602, 'Resource not found', { uri });
      return { contents: [{ uri, ...(await resource.run(uri, context)) }] };
    },
  };
}

function sessionHandlersOf(description, subscribed) {
  return {
    ...handlersOf(description),
    'resources/subscribe': ({ uri }) => subscribed.add(uri) && {},
    'resources/unsubscribe': ({ uri }) => {
      subscribed.delete(uri);
      return {};
    },
  };
}

function progressOf(params, notify) {
  const progressToken = params._meta?.progressToken;
  return async (progress, total) => {
    if (progressToken === undefined) return;
    await notify({ method: 'notifications/progress', params: { progressToken, progress, total } });
  };
}

function legacyServer(description) {
  const server = new LegacyServer(INFO, {
    capabilities: CAPABILITIES,
    instructions: description.instructions,
  });
  const subscribed = new Set();
  const state = {};
  const handlers = sessionHandlersOf(description, subscribed);
  server.fallbackNotificationHandler = async ({ method }) => {
    if (method === 'notifications/roots/list_changed') state.rootsChanges = (state.rootsChanges ?? 0) + 1;
  };
  server.fallbackRequestHandler = async ({ method, params = {} }, extra) => {
    if (!handlers[method]) throw new ProtocolError(-32601, 'Method not found');
    return handlers[method](params, {
      params,
      state,
      subscribed,
      signal: extra.signal,
      capabilities: server.getClientCapabilities(),
      ask: (method, params) => extra.sendRequest({ method, params }, ResultSchema, { signal: extra.signal }),
      // These two name no call, and work after a cancellation too.
      askOutside: (method, params) => server.request({ method, params }, ResultSchema),
      notifyOutside: (method, params) => server.notification({ method: `notifications/${method}`, params }),
      progress: progressOf(params, extra.sendNotification),
      log: (level, data) =>
        extra.sendNotification({ method: 'notifications/message', params: { level, data } }),
      listChanged: (kind) => server.notification({ method: `notifications/${kind}/list_changed` }),
      updated: (uri) => subscribed.has(uri) && server.sendResourceUpdated({ uri }),
    });
  };
  return server;
}

/** `notify` is the HTTP handler's way to its listeners; on stdio the server itself has one. */
function modernServer(description, state, notify) {
  const server = new ModernServer(INFO, {
    capabilities: CAPABILITIES,
    instructions: description.instructions,
  });
  for (const [method, handler] of Object.entries(handlersOf(description))) {
    server.setRequestHandler(method, async ({ params = {} }, { mcpReq }) => {
      try {
        return await handler(params, {
          params,
          state,
          signal: mcpReq.signal,
          capabilities: mcpReq.envelope['io.modelcontextprotocol/clientCapabilities'],
          responses: mcpReq.inputResponses,
          requestState: mcpReq.requestState(),
          async ask(method, { elicitationId: _legacyOnly, ...params } = {}, key = 'question') {
            if (!mcpReq.inputResponses?.[key]) throw new NeedsInput({ [key]: { method, params } });
            return mcpReq.inputResponses[key];
          },
          progress: progressOf({ _meta: mcpReq._meta }, mcpReq.notify),
          log: mcpReq.log,
          listChanged: (kind) =>
            notify
              ? notify[`${kind}Changed`]()
              : server.notification({ method: `notifications/${kind}/list_changed` }),
          updated: (uri) => (notify ? notify.resourceUpdated(uri) : server.sendResourceUpdated({ uri })),
        });
      } catch (error) {
        if (error instanceof NeedsInput) return error.result;
        throw error;
      }
    });
  }
  return server;
}

/** A session on the SDK's 2.x server, as a server of both eras has for its older clients. */
function sessionServer(description) {
  const server = new ModernServer(INFO, {
    capabilities: CAPABILITIES,
    instructions: description.instructions,
  });
  const subscribed = new Set();
  const state = {};
  for (const [method, handler] of Object.entries(sessionHandlersOf(description, subscribed))) {
    server.setRequestHandler(method, ({ params = {} }, { mcpReq }) =>
      handler(params, {
        params,
        state,
        subscribed,
        signal: mcpReq.signal,
        capabilities: server.getClientCapabilities(),
        ask: (method, params) => mcpReq.send({ method, params }),
        progress: progressOf({ _meta: mcpReq._meta }, mcpReq.notify),
        log: (level, data) => mcpReq.notify({ method: 'notifications/message', params: { level, data } }),
        listChanged: (kind) => server.notification({ method: `notifications/${kind}/list_changed` }),
        updated: (uri) => subscribed.has(uri) && server.sendResourceUpdated({ uri }),
      }),
    );
  }
  return server;
}

/** `kind` is `legacy`, `modern` or `both`. `describe` is called once for each session, or once in all for the modern era. */
export function serveOverStdio(describe, kind) {
  if (kind === 'legacy') return legacyServer(describe()).connect(new StdioServerTransport());
  const description = describe();
  const state = {};
  return serveModernStdio(
    ({ era }) => (era === 'legacy' ? sessionServer(description) : modernServer(description, state)),
    kind === 'both' ? {} : { legacy: 'reject' },
  );
}

const fromFetch = (fetch) => getRequestListener(fetch, { overrideGlobalObjects: false });

function modernHandler(describe, options) {
  const description = describe();
  const state = {};
  const handler = createMcpHandler(
    ({ era }) =>
      era === 'legacy' ? sessionServer(description) : modernServer(description, state, handler.notify),
    options,
  );
  return (request) => handler.fetch(request);
}

/** Each makes the request listener of one kind of server. */
export const LISTENERS = {
  modern: (describe) => fromFetch(modernHandler(describe, { legacy: 'reject' })),

  /** The 2.x server's default, which answers older clients too but keeps no session for them. */
  sessionless: (describe) => fromFetch(modernHandler(describe)),

  both(describe, sessions) {
    const modern = modernHandler(describe, { legacy: 'reject' });
    return fromFetch(async (request) => {
      if (!(await isLegacyRequest(request))) return modern(request);
      const id = request.headers.get('mcp-session-id');
      if (id) return sessions.get(id)?.handleRequest(request) ?? new Response(null, { status: 404 });
      const transport = new WebStandardStreamableHTTPServerTransport({
        sessionIdGenerator: randomUUID,
        onsessioninitialized: (id) => sessions.set(id, transport),
        onsessionclosed: (id) => sessions.delete(id),
      });
      await sessionServer(describe()).connect(transport);
      return transport.handleRequest(request);
    });
  },

  legacy(describe, sessions) {
    return async (request, response) => {
      const id = request.headers['mcp-session-id'];
      if (id) return sessions.get(id)?.handleRequest(request, response) ?? response.writeHead(404).end();
      const transport = new StreamableHTTPServerTransport({
        sessionIdGenerator: randomUUID,
        onsessioninitialized: (id) => sessions.set(id, transport),
        onsessionclosed: (id) => sessions.delete(id),
      });
      await legacyServer(describe()).connect(transport);
      return transport.handleRequest(request, response);
    };
  },

  sse(describe, sessions) {
    return async (request, response) => {
      if (request.method === 'GET') {
        const transport = new SSEServerTransport('/messages', response);
        sessions.set(transport.sessionId, transport);
        response.on('close', () => sessions.delete(transport.sessionId));
        return legacyServer(describe()).connect(transport);
      }
      const id = new URL(request.url, 'http://fixture').searchParams.get('sessionId');
      if (!id) return response.writeHead(405).end();
      return (
        sessions.get(id)?.handlePostMessage(request, response) ??
        response.writeHead(400).end('No transport for that sessionId')
      );
    };
  },
};

/** `kind` is a key of `LISTENERS`. */
export async function serveOverHttp(describe, kind, port = 0) {
  const sessions = new Map();
  return { ...(await listen(LISTENERS[kind](describe, sessions), port)), sessions };
}

export async function listen(listener, port = 0) {
  const server = createServer(listener);
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    port: server.address().port,
    url: `http://127.0.0.1:${server.address().port}/mcp`,
    close: () => new Promise((resolve) => server.close(resolve).closeAllConnections()),
  };
}
