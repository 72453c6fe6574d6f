import type { IncomingMessage, ServerResponse } from 'node:http';
import { Cancellation } from '../../core/cancellation.js';
import { Failure, toFailure } from '../../core/failure.js';
import { auditUnavailable } from '../../core/recorder.js';
import { isMessage, isRequest } from '../../protocol/jsonrpc.js';
import { eraOf } from '../../protocol/mcp.js';
import { PARAM_HEADER_PREFIX } from '../../protocol/mirrored-headers.js';
import { asObject } from '../../util/json.js';
import { claimsModern, type MirroredHeaders } from '../eras/envelope.js';
import { badRequest, errorReply, notAMessage, type Outlet, type Reply, stranger } from '../front.js';
import type { Frontend } from '../frontend.js';
import type { ClientSession } from '../session.js';
import { endWithToken } from '../token-expiry.js';
import { EventStream } from './event-stream.js';
import { type Exchange, headerOf, httpRefusal, keepUntilClosed, readJson } from './exchange.js';
import { acceptableOf, HttpReply, writeJson } from './http-reply.js';

const SESSION_HEADER = 'mcp-session-id';
const REVISION_HEADER = 'mcp-protocol-version';

/** Streamable HTTP, for both eras on one route. */
export class StreamableRoute {
  constructor(private readonly frontend: Frontend) {}

  async post(exchange: Exchange): Promise<void> {
    const { request, response, sender } = exchange;
    const { front } = this.frontend;
    const { maxRequestBytes, maxStreamBufferBytes } = front.settings().limits;
    const acceptable = acceptableOf(request.headers.accept);
    if (!acceptable.json && !acceptable.stream) {
      throw httpRefusal(406, 'Not acceptable. Send Accept: application/json, text/event-stream');
    }
    const input = await readJson(exchange, maxRequestBytes);
    const outlet = new HttpReply(response, acceptable, maxStreamBufferBytes);
    const reply = await this.dispatch(input, exchange, outlet).catch((error) =>
      front.refuse(stranger(sender), toFailure(error), input),
    );
    outlet.finish(reply, holdsRequest(input));
  }

  /** Opens the stream for messages that belong to no request. */
  async get(exchange: Exchange): Promise<void> {
    const { request, response, sender } = exchange;
    const { front } = this.frontend;
    if (!/text\/event-stream/i.test(request.headers.accept ?? '')) {
      throw httpRefusal(
        406,
        'This is an MCP endpoint. GET needs Accept: text/event-stream; other requests use POST',
      );
    }
    const session = await this.sessionOf(exchange);
    keepUntilClosed(exchange);
    if (!(await front.note('stream', session.callerFrom(sender), { result: {} })))
      return writeJson(response, errorReply(null, auditUnavailable(), stranger(sender)));
    const stream = await session.openStream(
      () => new EventStream(response, front.settings().limits.maxStreamBufferBytes),
    );
    endWithToken(sender.user, stream.closed, () => stream.end());
  }

  async delete(exchange: Exchange): Promise<void> {
    const { response, sender } = exchange;
    const session = await this.sessionOf(exchange);
    await session.end('The client ended the session');
    await this.frontend.front.note('http', session.callerFrom(sender), { result: {} });
    response.writeHead(200, { 'content-length': 0 }).end();
  }

  private async dispatch(input: unknown, exchange: Exchange, outlet: Outlet): Promise<Reply | undefined> {
    const { request, response, sender, memory } = exchange;
    if (claimsModern(input, headerOf(request, REVISION_HEADER))) {
      const cancellation = cancelledByDisconnect(response);
      return this.frontend.modern.receive(input, {
        sender,
        outlet,
        cancellation,
        memory,
        headers: mirroredHeaders(request),
      });
    }
    if (!Array.isArray(input) && !isMessage(input)) throw notAMessage();
    if (isMessage(input) && isRequest(input) && input.method === 'initialize')
      return this.initialize(input, exchange, outlet);
    const session = await this.sessionOf(exchange);
    return this.frontend.legacy.receive(input, { session, sender, outlet, memory });
  }

  private async initialize(
    input: unknown,
    { response, sender, memory }: Exchange,
    outlet: Outlet,
  ): Promise<Reply | undefined> {
    const session = this.frontend.sessions.create(sender);
    // Set now, because a slow start turns the reply into a stream before the result is known.
    response.setHeader(SESSION_HEADER, session.id);
    const reply = await this.frontend.legacy.receive(input, { session, sender, outlet, memory });
    if (asObject(reply?.body).error) {
      void session.end('The handshake failed');
      if (!response.headersSent) response.removeHeader(SESSION_HEADER);
    }
    return reply;
  }

  private sessionOf({ request, response, sender }: Exchange): Promise<ClientSession> {
    const id = headerOf(request, SESSION_HEADER);
    if (
      id === undefined &&
      request.method !== 'POST' &&
      eraOf(headerOf(request, REVISION_HEADER)) === 'modern'
    ) {
      response.setHeader('allow', 'POST');
      throw httpRefusal(405, 'Method not allowed. Without a session, this route takes POST');
    }
    if (id === undefined) throw badRequest('The Mcp-Session-Id header is missing. Send initialize first');
    this.frontend.legacy.checkRevision(headerOf(request, REVISION_HEADER));
    return this.frontend.sessions.get(id, sender);
  }
}

function holdsRequest(input: unknown): boolean {
  return Array.isArray(input) ? input.some(holdsRequest) : isMessage(input) && isRequest(input);
}

/** In 2026-07-28, closing the reply cancels the request. In a session it does not. */
function cancelledByDisconnect(response: ServerResponse): Cancellation {
  const cancellation = new Cancellation();
  const cancelIfCut = (): void => {
    if (!response.writableEnded)
      cancellation.cancel(new Failure('cancelled', 'The client closed the request'));
  };
  if (response.destroyed) cancelIfCut();
  else response.on('close', cancelIfCut);
  return cancellation;
}

function mirroredHeaders(request: IncomingMessage): MirroredHeaders {
  const params: Record<string, string> = {};
  for (const name in request.headers) {
    if (name.startsWith(PARAM_HEADER_PREFIX)) params[name] = String(request.headers[name]);
  }
  return {
    revision: headerOf(request, REVISION_HEADER),
    method: headerOf(request, 'mcp-method'),
    name: headerOf(request, 'mcp-name'),
    params,
  };
}
