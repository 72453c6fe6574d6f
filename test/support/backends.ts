import { randomInt, randomUUID } from 'node:crypto';
import { text as readBody } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { bundled } from './bundle.js';
import { onCleanup, onEachTest } from './cleanup.js';
import { sample } from './sample.js';
import { LISTENERS, listen, serveOverHttp } from './sdk-servers.js';

export const supportFile = (name) => fileURLToPath(new URL(name, import.meta.url));

export const referenceServer = (name, ...args) => ({
  name,
  command: process.execPath,
  args: [supportFile(`../../node_modules/@modelcontextprotocol/server-${name}/dist/index.js`), ...args],
});

export const stdioSample = (name, era = 'legacy', extra = {}) => ({
  name,
  command: process.execPath,
  args: [bundled('sample-main.js'), name, era],
  ...extra,
});

export const scripted = (name, script = {}, extra = {}) => ({
  name,
  command: process.execPath,
  args: [supportFile('scripted-main.js'), JSON.stringify(script)],
  ...extra,
});

/** The sample server on HTTP, in this process. `entry` is its place in a config. */
export async function httpSample(name, kind = 'legacy', port = 0) {
  const server = await serveOverHttp(() => sample(name), kind, port);
  onCleanup(server.close);
  return { ...server, entry: { name, url: server.url } };
}

/** An address on which nothing listens. Its port is below those that the system hands out, so nothing takes it by chance. */
export async function deadAddress() {
  const server = await listen(() => {}, randomInt(10_000, 30_000)).catch(() => undefined);
  await server?.close();
  return server ?? deadAddress();
}

export const tool = (name, extra = {}) => ({ name, inputSchema: { type: 'object' }, ...extra });

export class RpcError {
  constructor(readonly error) {}
}

/**
 * A Streamable HTTP server without an SDK, so that it can send exactly what a test needs.
 * `methods` maps a method to a function of its params and an exchange, on which `send` streams a
 * message first. A function that has ended `exchange.response` itself is not answered for.
 */
export async function mockBackend(name, methods = {}, { capabilities = { tools: {} }, modern = false } = {}) {
  const received = [];
  const sessions = new Set();
  const streams = new Set();
  const event = (message) => `data: ${JSON.stringify({ jsonrpc: '2.0', ...message })}\n\n`;
  const handlers = {
    ...(modern
      ? { 'server/discover': () => ({ supportedVersions: ['2026-07-28'], capabilities }) }
      : {
          initialize: () => ({
            protocolVersion: '2025-11-25',
            capabilities,
            serverInfo: { name, version: '1' },
          }),
        }),
    ping: () => ({}),
    'tools/list': () => ({ tools: [tool('echo')] }),
    'tools/call': (params) => ({ content: [{ type: 'text', text: JSON.stringify({ from: name, params }) }] }),
    ...methods,
  };

  const server = await listen(async (request, response) => {
    const { headers } = request;
    const session = headers['mcp-session-id'];
    if (session && !sessions.has(session)) return response.writeHead(404).end();
    if (request.method === 'DELETE') return sessions.delete(session) && response.end();
    const openStream = () =>
      response.headersSent || response.writeHead(200, { 'content-type': 'text/event-stream' });
    if (request.method === 'GET') {
      if (methods.GET) return methods.GET(request, response);
      openStream();
      response.on('close', () => streams.delete(response)).flushHeaders();
      return streams.add(response);
    }

    const body = await readBody(request);
    const message = JSON.parse(body);
    received.push({ ...message, headers, body });
    if (message.id === undefined || !message.method) return response.writeHead(202).end();
    if (message.method === 'initialize') {
      const id = randomUUID();
      sessions.add(id);
      response.setHeader('mcp-session-id', id);
    }
    const send = (first) => openStream() && response.write(event(first));
    const handler =
      handlers[message.method] ?? (() => new RpcError({ code: -32601, message: 'Method not found' }));
    const value = await handler(message.params ?? {}, { id: message.id, headers, send, response });
    if (response.writableEnded || response.destroyed) return;
    const answer =
      value instanceof RpcError ? value : { result: modern ? { resultType: 'complete', ...value } : value };
    if (response.headersSent) return response.end(event({ id: message.id, ...answer }));
    response.writeHead(200, { 'content-type': 'application/json' });
    response.end(JSON.stringify({ jsonrpc: '2.0', id: message.id, ...answer }));
  });
  onCleanup(server.close);
  onEachTest(() => received.splice(0));
  return {
    ...server,
    entry: { name, url: server.url },
    received,
    sessions,
    streams,
    calls: (method = 'tools/call') => received.filter((message) => message.method === method),
    /** Sends a message on every open GET stream. */
    broadcast: (message) => [...streams].map((stream) => stream.write(event(message))),
  };
}

/** A promise that a test resolves by hand, to hold a backend at a known point. */
export function gate() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  onCleanup(() => open());
  return { opened, open };
}

/**
 * An SDK server whose handshakes a test can fail, and which it can restart as another kind on the same port.
 * `failNext('initialize', 503)` answers the next such request with that status.
 */
export async function unsteadyBackend(name, describe, kind = 'both') {
  const sessions = new Map();
  const failures = { initialize: [], 'server/discover': [] };
  const responses = new Set();
  let listener = LISTENERS[kind](describe, sessions);
  const server = await listen((request, response) => {
    const {
      'mcp-method': method,
      'mcp-session-id': session,
      'mcp-protocol-version': version,
    } = request.headers;
    const isInitialize = request.method === 'POST' && !session && !version;
    const status = failures[isInitialize ? 'initialize' : method]?.shift();
    if (status) return response.writeHead(status).end();
    responses.add(response.on('close', () => responses.delete(response)));
    return listener(request, response);
  });
  onCleanup(server.close);
  return {
    entry: { name, url: server.url },
    sessions,
    failNext: (method, status) => failures[method].push(status),
    stopFailing: () => Object.values(failures).map((statuses) => statuses.splice(0)),
    restartAs(next) {
      sessions.clear();
      listener = LISTENERS[next](describe, sessions);
      for (const response of responses) response.destroy();
    },
  };
}
