import type { IncomingMessage, ServerResponse } from 'node:http';
import { Cancellation } from '../../core/cancellation.js';
import { Failure, toFailure } from '../../core/failure.js';
import { auditUnavailable } from '../../core/recorder.js';
import { isMessage, isRequest } from '../../protocol/jsonrpc.js';
import { eraOf } from '../../protocol/mcp.js';
import { PARAM_HEADER_PREFIX } from '../../protocol/mirrored-headers.js';
import { asObject } from '../../util/json.js';
import {
  badRequest,
  callerWithoutHandshake,
  endWithToken,
  errorReply,
  notAMessage,
  type Reply,
  type ResponseSink,
} from '../dispatcher.js';
import { claimsModern, type MirroredHeaders } from '../eras/envelope.js';
import type { Frontend } from '../frontend.js';
import type { ClientSession } from '../session.js';
import { EventStream } from './event-stream.js';
import { type Exchange, httpRefusal, keepUntilClosed, readHeader, readJson } from './exchange.js';
import { HttpReply, parseAccept, writeJson } from './http-reply.js';

const SESSION_HEADER = 'mcp-session-id';
const REVISION_HEADER = 'mcp-protocol-version';

/** The Streamable HTTP transport, for both eras on one route. */
export class StreamableRoute {
  constructor(private readonly frontend: Frontend) {}

  async post(exchange: Exchange): Promise<void> {
    const { request, response, sender } = exchange;
    const { dispatcher } = this.frontend;
    const { maxRequestBytes, maxStreamBufferBytes } = dispatcher.settings().limits;
    const acceptable = parseAccept(request.headers.accept);
    if (!acceptable.json && !acceptable.stream) {
      throw httpRefusal(406, 'Not acceptable. Send Accept: application/json, text/event-stream');
    }
    const input = await readJson(exchange, maxRequestBytes);
    const sink = new HttpReply(response, acceptable, maxStreamBufferBytes);
    const reply = await this.dispatch(input, exchange, sink).catch((error) =>
      dispatcher.refuse(callerWithoutHandshake(sender), toFailure(error), input),
    );
    sink.finish(reply, holdsRequest(input));
  }

  /** Opens the stream for messages that belong to no request. */
  async get(exchange: Exchange): Promise<void> {
    const { request, response, sender } = exchange;
    const { dispatcher } = this.frontend;
    if (!/text\/event-stream/i.test(request.headers.accept ?? '')) {
      throw httpRefusal(
        406,
        'This is an MCP endpoint. GET needs Accept: text/event-stream; other requests use POST',
      );
    }
    const session = await this.findSession(exchange);
    keepUntilClosed(exchange);
    if (!(await dispatcher.record('stream', session.callerFrom(sender), { result: {} })))
      return writeJson(response, errorReply(null, auditUnavailable(), callerWithoutHandshake(sender)));
    const stream = await session.openStream(
      () => new EventStream(response, dispatcher.settings().limits.maxStreamBufferBytes),
    );
    endWithToken(sender.user, stream.closed, () => stream.end());
  }

  async delete(exchange: Exchange): Promise<void> {
    const { response, sender } = exchange;
    const session = await this.findSession(exchange);
    await session.end('The client ended the session');
    await this.frontend.dispatcher.record('http', session.callerFrom(sender), { result: {} });
    response.writeHead(200, { 'content-length': 0 }).end();
  }

  private async dispatch(input: unknown, exchange: Exchange, sink: ResponseSink): Promise<Reply | undefined> {
    const { request, response, sender, memory } = exchange;
    if (claimsModern(input, readHeader(request, REVISION_HEADER))) {
      const cancellation = cancelledByDisconnect(response);
      return this.frontend.modern.receive(input, {
        sender,
        sink,
        cancellation,
        memory,
        headers: mirroredHeaders(request),
      });
    }
    if (!Array.isArray(input) && !isMessage(input)) throw notAMessage();
    if (isMessage(input) && isRequest(input) && input.method === 'initialize')
      return this.initialize(input, exchange, sink);
    const session = await this.findSession(exchange);
    return this.frontend.legacy.receive(input, { session, sender, sink, memory });
  }

  private async initialize(
    input: unknown,
    { response, sender, memory }: Exchange,
    sink: ResponseSink,
  ): Promise<Reply | undefined> {
    const session = this.frontend.sessions.create(sender);
    // The header is set now, because a slow start turns the response into a stream before the result is known.
    response.setHeader(SESSION_HEADER, session.id);
    const reply = await this.frontend.legacy.receive(input, { session, sender, sink, memory });
    if (asObject(reply?.body).error) {
      void session.end('The handshake failed');
      if (!response.headersSent) response.removeHeader(SESSION_HEADER);
    }
    return reply;
  }

  private findSession({ request, response, sender }: Exchange): Promise<ClientSession> {
    const id = readHeader(request, SESSION_HEADER);
    if (
      id === undefined &&
      request.method !== 'POST' &&
      eraOf(readHeader(request, REVISION_HEADER)) === 'modern'
    ) {
      response.setHeader('allow', 'POST');
      throw httpRefusal(405, 'Method not allowed. Without a session, this route takes POST');
    }
    if (id === undefined) throw badRequest('The Mcp-Session-Id header is missing. Send initialize first');
    this.frontend.legacy.checkRevision(readHeader(request, REVISION_HEADER));
    return this.frontend.sessions.get(id, sender);
  }
}

function holdsRequest(input: unknown): boolean {
  return Array.isArray(input) ? input.some(holdsRequest) : isMessage(input) && isRequest(input);
}

/** In 2026-07-28, closing the response cancels the request. In a session it does not. */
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
    revision: readHeader(request, REVISION_HEADER),
    method: readHeader(request, 'mcp-method'),
    name: readHeader(request, 'mcp-name'),
    params,
  };
}
