import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Sender, Source } from '../../core/call.js';
import { toFailure } from '../../core/failure.js';
import { RequestMemory } from '../../core/request-memory.js';
import { TickBatcher } from '../../util/tick-batcher.js';
import { callerWithoutHandshake, errorReply } from '../dispatcher.js';
import type { Frontend } from '../frontend.js';
import { type ExchangeHandler, methodNotAllowed, sizeOfHead } from './exchange.js';
import { writeJson } from './http-reply.js';
import { type HttpGuards, type HttpMiddleware, runMiddleware } from './middleware.js';
import { SseRoutes } from './sse.js';
import { StreamableRoute } from './streamable.js';

/** One path, with a handler for each HTTP method. */
interface Route {
  readonly path: string;
  readonly transport: Source['transport'];
  readonly methods: Readonly<Record<string, ExchangeHandler>>;
}

/** The routes that speak MCP. They work on Node's own request and response, and record every request that they refuse. */
export class McpRoutes {
  /** The requests that have no reply yet. */
  unanswered = 0;
  private readonly routes: readonly Route[];
  private readonly middleware: readonly HttpMiddleware[];
  private readonly batcher = new TickBatcher();

  constructor(
    private readonly frontend: Frontend,
    private readonly guards: HttpGuards,
  ) {
    const [streamable, sse] = [new StreamableRoute(frontend), new SseRoutes(frontend)];
    this.middleware = [
      guards.recordRefusals,
      guards.checkOrigin,
      guards.answerPreflight,
      guards.authenticate,
    ];
    this.routes = [
      {
        path: '/mcp',
        transport: 'http',
        methods: {
          POST: (exchange) => streamable.post(exchange),
          GET: (exchange) => streamable.get(exchange),
          DELETE: (exchange) => streamable.delete(exchange),
        },
      },
      { path: '/sse', transport: 'sse', methods: { GET: (exchange) => sse.open(exchange) } },
      { path: '/messages', transport: 'sse', methods: { POST: (exchange) => sse.post(exchange) } },
    ];
  }

  /** Serves the request if it is for one of these routes, and returns whether it was. */
  take(request: IncomingMessage, response: ServerResponse): boolean {
    const path = parsePath(request.url ?? '');
    const route = this.routes.find((candidate) => candidate.path === path);
    if (route) void this.serve(route, request, response);
    return route !== undefined;
  }

  private async serve(route: Route, request: IncomingMessage, response: ServerResponse): Promise<void> {
    const context = this.guards.createContext(request, response, route.transport, route.path);
    let memory: RequestMemory | undefined;
    const handle = (): Promise<void> => {
      const { sender } = context;
      const handler =
        route.methods[request.method ?? ''] ?? methodNotAllowed(Object.keys(route.methods).join(', '));
      memory = new RequestMemory(
        this.frontend.dispatcher.gateway.memory,
        sender.user.key,
        sizeOfHead(request, sender.user),
      );
      return handler({ request, response, sender, memory });
    };
    this.unanswered++;
    // Requests that arrive together take each step together, which saves CPU time.
    await this.batcher.endOfTick();
    try {
      await runMiddleware(this.middleware, context, handle);
    } catch (error) {
      this.fail(error, context.sender, response);
    } finally {
      if (memory) releaseWhenSent(memory, response);
      this.unanswered--;
    }
  }

  private fail(bug: unknown, sender: Sender, response: ServerResponse): void {
    const error = bug instanceof Error ? bug.stack : undefined;
    this.frontend.dispatcher.gateway.options.log.error('request failed unexpectedly', {
      path: sender.source.endpoint,
      error,
    });
    if (response.headersSent) response.destroy();
    else
      writeJson(response, {
        ...errorReply(null, toFailure(bug), callerWithoutHandshake(sender)),
        status: 500,
      });
  }
}

/** A reply can repeat much of its request, such as the id, and stays in memory until the client reads it. */
function releaseWhenSent(memory: RequestMemory, response: ServerResponse): void {
  if (response.writableLength === 0 || response.destroyed) memory.release();
  else response.once('close', () => memory.release());
}

/** The path without its query and final slash. A proxy may send the whole URL. */
function parsePath(target: string): string {
  const path = target.startsWith('/') || !URL.canParse(target) ? target : new URL(target).pathname;
  const queryAt = path.indexOf('?');
  const bare = queryAt < 0 ? path : path.slice(0, queryAt);
  return bare.endsWith('/') ? bare.slice(0, -1) : bare;
}
