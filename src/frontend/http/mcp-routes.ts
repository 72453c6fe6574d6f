import type { IncomingMessage, ServerResponse } from 'node:http';
import { Challenge } from '../../access/authenticator.js';
import type { Sender, Source } from '../../core/call.js';
import { Failure, toFailure } from '../../core/failure.js';
import { RequestMemory } from '../../core/request-memory.js';
import { TickBatcher } from '../../util/tick-batcher.js';
import { errorReply, unauthenticatedCaller } from '../dispatcher.js';
import type { Frontend } from '../frontend.js';
import { type ExchangeHandler, methodNotAllowed, sizeOfHead } from './exchange.js';
import { writeJson } from './http-reply.js';
import { answerPreflight, checkHostAndOrigin } from './origin.js';
import { readPassthroughHeaders } from './passthrough.js';
import { challengeHeader, resourceIdentifier } from './protected-resource.js';
import { SourceReader } from './source.js';
import { SseRoutes } from './sse.js';
import { StreamableRoute } from './streamable.js';

interface Route {
  readonly path: string;
  readonly transport: Source['transport'];
  readonly methods: Readonly<Record<string, ExchangeHandler>>;
}

/** The routes that speak MCP. They work on Node's own request and response, and record whatever they refuse. */
export class McpRoutes {
  /** The requests that have no reply yet. */
  unanswered = 0;
  private readonly routes: readonly Route[];
  private readonly sources: SourceReader;
  private readonly turn = new TickBatcher();

  constructor(
    private readonly frontend: Frontend,
    private readonly bindsLoopback: boolean,
  ) {
    const [streamable, sse] = [new StreamableRoute(frontend), new SseRoutes(frontend)];
    this.sources = new SourceReader(frontend.dispatcher.settings);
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

  /** Tells whether the request is for one of them. */
  take(request: IncomingMessage, response: ServerResponse): boolean {
    const path = pathOf(request.url ?? '');
    const route = this.routes.find((candidate) => candidate.path === path);
    if (route) void this.serve(route, request, response);
    return route !== undefined;
  }

  private async serve(route: Route, request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { dispatcher: front, authenticator } = this.frontend;
    const source = this.sources.read(request, route.transport, route.path);
    let sender: Sender = { user: authenticator.defaultUser, source };
    let memory: RequestMemory | undefined;
    this.unanswered++;
    await this.turn.endOfTick();
    try {
      checkHostAndOrigin(request, response, front.settings(), this.bindsLoopback);
      if (request.method === 'OPTIONS') {
        await front.record('http', unauthenticatedCaller(sender), { result: {} });
        return answerPreflight(request, response);
      }
      const user = await front.untilClosing(authenticator.identify(request.headers.authorization));
      sender = {
        user,
        source,
        passthrough: readPassthroughHeaders(request, front.settings().passthroughHeaders, user),
      };
      const handle =
        route.methods[request.method ?? ''] ?? methodNotAllowed(Object.keys(route.methods).join(', '));
      memory = new RequestMemory(front.gateway.memory, user.key, sizeOfHead(request, user));
      await handle({ request, response, sender, memory });
    } catch (error) {
      if (error instanceof Challenge) await this.challenge(error, source, request, response);
      else if (error instanceof Failure)
        writeJson(response, await front.refuse(unauthenticatedCaller(sender), error));
      else this.fail(error, sender, response);
    } finally {
      if (memory) releaseWhenSent(memory, response);
      this.unanswered--;
    }
  }

  private async challenge(
    challenge: Challenge,
    source: Source,
    request: IncomingMessage,
    response: ServerResponse,
  ): Promise<void> {
    const { dispatcher: front } = this.frontend;
    const { oidc } = front.settings().incomingAuth;
    const { status } = await front.refuse(unauthenticatedCaller({ user: challenge.user, source }), challenge);
    if (oidc) {
      const resource = resourceIdentifier(
        oidc,
        this.sources.publicOrigin(request),
        source.transport === 'sse',
      );
      response.setHeader('www-authenticate', challengeHeader(challenge, oidc, resource));
    }
    writeJson(response, { status, body: { error: challenge.error, error_description: challenge.message } });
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
        ...errorReply(null, toFailure(bug), unauthenticatedCaller(sender)),
        status: 500,
      });
  }
}

/** A reply can repeat much of its request, such as the id, and stays in memory until the client reads it. */
function releaseWhenSent(memory: RequestMemory, response: ServerResponse): void {
  if (response.writableLength === 0 || response.destroyed) memory.release();
  else response.once('close', () => memory.release());
}

/** Without the query and a final slash. A proxy may send the whole URL. */
function pathOf(target: string): string {
  const path = target.startsWith('/') || !URL.canParse(target) ? target : new URL(target).pathname;
  const queryAt = path.indexOf('?');
  const bare = queryAt < 0 ? path : path.slice(0, queryAt);
  return bare.endsWith('/') ? bare.slice(0, -1) : bare;
}
