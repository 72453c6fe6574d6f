import type { IncomingMessage, ServerResponse } from 'node:http';
import type { HttpBindings } from '@hono/node-server';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import type { MiddlewareHandler } from 'hono';
import { Challenge } from '../../access/authenticator.js';
import type { Sender, Source } from '../../core/call.js';
import { Failure } from '../../core/failure.js';
import { callerWithoutHandshake } from '../dispatcher.js';
import type { Frontend } from '../frontend.js';
import { writeJson } from './http-reply.js';
import { answerPreflight, checkHostAndOrigin } from './origin.js';
import { readPassthroughHeaders } from './passthrough.js';
import { challengeHeader, resourceIdentifier } from './protected-resource.js';
import { SourceReader } from './source.js';

/** An HTTP request, and who sent it as far as that is known so far. */
export interface HttpContext {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  sender: Sender;
}

/** It works on Node's own request, so that the MCP routes can use it without the cost of a web `Request`. */
export type HttpMiddleware = (context: HttpContext, next: () => Promise<void>) => Promise<void>;

/** What a Hono route has from Node and, behind `forHono`, from the middleware. */
export type HonoEnv = { Bindings: HttpBindings; Variables: { sender: Sender } };

/** The checks that come before a route. The MCP routes run them directly, and Hono routes through `forHono`. */
export class HttpGuards {
  readonly sources: SourceReader;

  constructor(
    private readonly frontend: Pick<Frontend, 'dispatcher' | 'authenticator'>,
    private readonly bindsLoopback: boolean,
  ) {
    this.sources = new SourceReader(frontend.dispatcher.settings);
  }

  createContext(
    request: IncomingMessage,
    response: ServerResponse,
    transport: Source['transport'],
    path: string,
  ): HttpContext {
    const source = this.sources.read(request, transport, path);
    return { request, response, sender: { user: this.frontend.authenticator.defaultUser, source } };
  }

  /** Writes an audit event for each `Failure` that the later middleware throw, and sends it to the client. */
  readonly recordRefusals: HttpMiddleware = (context, next) =>
    next().catch(async (error: unknown) => {
      if (!(error instanceof Failure)) throw error;
      if (error instanceof Challenge) return this.sendChallenge(error, context);
      writeJson(
        context.response,
        await this.frontend.dispatcher.refuse(callerWithoutHandshake(context.sender), error),
      );
    });

  /** Refuses requests from other sites' web pages. */
  readonly checkOrigin: HttpMiddleware = async ({ request, response }, next) => {
    checkHostAndOrigin(request, response, this.frontend.dispatcher.settings(), this.bindsLoopback);
    await next();
  };

  /** Answers and records a CORS preflight, which never has a token. */
  readonly answerPreflight: HttpMiddleware = ({ request, response, sender }, next) =>
    request.method === 'OPTIONS'
      ? this.frontend.dispatcher
          .record('http', callerWithoutHandshake(sender), { result: {} })
          .then(() => answerPreflight(request, response))
      : next();

  /** Checks the bearer token, and sets the context's sender to its user. */
  readonly authenticate: HttpMiddleware = async (context, next) => {
    const { dispatcher, authenticator } = this.frontend;
    const { request, sender } = context;
    const user = await dispatcher.untilClosing(authenticator.identify(request.headers.authorization));
    const passthrough = readPassthroughHeaders(request, dispatcher.settings().passthroughHeaders, user);
    context.sender = { user, source: sender.source, passthrough };
    await next();
  };

  /** Runs middleware before a Hono route, which finds the sender in `context.var.sender`. */
  forHono(...middleware: HttpMiddleware[]): MiddlewareHandler<HonoEnv> {
    return async (hono, next) => {
      const context = this.createContext(hono.env.incoming, hono.env.outgoing, 'http', hono.req.path);
      await runMiddleware(middleware, context, () => {
        hono.set('sender', context.sender);
        return next();
      });
      return context.response.headersSent ? RESPONSE_ALREADY_SENT : undefined;
    };
  }

  private async sendChallenge(
    challenge: Challenge,
    { request, response, sender: { source } }: HttpContext,
  ): Promise<void> {
    const { dispatcher } = this.frontend;
    const { oidc } = dispatcher.settings().incomingAuth;
    const { status } = await dispatcher.refuse(
      callerWithoutHandshake({ user: challenge.user, source }),
      challenge,
    );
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
}

/** Runs the middleware in order, and then `handler`. */
export function runMiddleware(
  middleware: readonly HttpMiddleware[],
  context: HttpContext,
  handler: () => Promise<void>,
): Promise<void> {
  const runFrom = (index: number): Promise<void> =>
    middleware[index]?.(context, () => runFrom(index + 1)) ?? handler();
  return runFrom(0);
}
