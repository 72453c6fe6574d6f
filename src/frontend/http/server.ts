import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { Socket } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { isLoopback } from '../../net/addresses.js';
import { pollWhile } from '../../util/async.js';
import type { Frontend } from '../frontend.js';
import { McpRoutes } from './mcp-routes.js';
import { HttpGuards } from './middleware.js';
import { createRoutes } from './routes.js';
import { createTlsServer } from './tls.js';

// These limit how long a request may take to arrive. They never limit how long its call takes.
const OPTIONS = {
  headersTimeout: 10_000,
  requestTimeout: 60_000,
  keepAliveTimeout: 120_000,
  connectionsCheckingInterval: 5000,
};
/** How long a shutdown waits for the last replies to be written and read. */
const FLUSH_MS = 1000;

export interface HttpServer {
  /** The port that was bound, which differs from the one asked for when that was 0. */
  readonly port: number;
  close(): Promise<void>;
}

export async function serveHttp(frontend: Frontend, host: string, port: number): Promise<HttpServer> {
  const { gateway } = frontend.dispatcher;
  const guards = new HttpGuards(frontend, isLoopback(host));
  const mcp = new McpRoutes(frontend, guards);
  const app = createRoutes(gateway, guards);
  // Node itself discards the unread rest of a refused body, which lets the client read the refusal.
  const others = getRequestListener(app.fetch, { hostname: 'localhost', autoCleanupIncoming: false });
  const listener: RequestListener = (request, response) => {
    if (!mcp.take(request, response)) void others(request, response);
  };
  const { config, log } = gateway.options;
  const server: Server = config.tls
    ? createTlsServer(config.tls, OPTIONS, listener, log)
    : createServer(OPTIONS, listener);
  const sockets = new Set<Socket>();
  server.on(config.tls ? 'secureConnection' : 'connection', (socket: Socket) => {
    // Node caches the address on first read. A reset before that erases it, and the audit event would have no source.
    if (socket.remoteAddress === undefined) socket.destroy();
    else sockets.add(socket.once('close', () => sockets.delete(socket)));
  });
  await once(server.listen(port, host), 'listening');
  const address = server.address();
  return {
    port: typeof address === 'object' && address ? address.port : port,
    close: () => close(server, sockets, mcp),
  };
}

async function close(server: Server, sockets: ReadonlySet<Socket>, mcp: McpRoutes): Promise<void> {
  server.close();
  await pollWhile(
    () => mcp.unanswered > 0 || [...sockets].some((socket) => socket.writableLength > 0),
    FLUSH_MS,
  );
  server.closeAllConnections();
  // A request that was cut off is recorded when its socket closes, which must come before the last flush.
  await pollWhile(() => sockets.size > 0, FLUSH_MS);
}
