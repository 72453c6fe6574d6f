import { Failure, toFailure } from '../../core/failure.js';
import { auditUnavailable } from '../../core/recorder.js';
import { isMessage, isRequest, type Outgoing } from '../../protocol/jsonrpc.js';
import { TickBatcher } from '../../util/tick-batcher.js';
import {
  badRequest,
  callerWithoutHandshake,
  endWithToken,
  errorReply,
  notAMessage,
  type Reply,
} from '../dispatcher.js';
import type { Frontend } from '../frontend.js';
import type { ClientSession } from '../session.js';
import { EventStream } from './event-stream.js';
import { type Exchange, keepUntilClosed, readJson } from './exchange.js';
import { writeJson } from './http-reply.js';

/**
 * The HTTP+SSE transport. `GET /sse` opens a session, and messages posted to `/messages` are answered on that
 * stream.
 */
export class SseRoutes {
  private readonly streams = new WeakMap<ClientSession, EventStream>();
  private readonly batcher = new TickBatcher();

  constructor(private readonly frontend: Frontend) {}

  async open(exchange: Exchange): Promise<void> {
    const { response, sender } = exchange;
    const { dispatcher, sessions } = this.frontend;
    keepUntilClosed(exchange);
    const session = sessions.create(sender);
    if (!(await dispatcher.record('stream', session.callerFrom(sender), { result: {} }))) {
      void session.end('Its opening could not be recorded');
      return writeJson(response, errorReply(null, auditUnavailable(), callerWithoutHandshake(sender)));
    }
    const { maxStreamBufferBytes } = dispatcher.settings().limits;
    const stream = await session.openStream(() => new EventStream(response, maxStreamBufferBytes));
    this.streams.set(session, stream);
    stream.event('endpoint', `/messages?sessionId=${session.id}`);
    endWithToken(sender.user, stream.closed, () => session.end('The token of its stream has expired'));
    stream.closed.onCancel(() => session.end('The client closed its stream'));
  }

  async post(exchange: Exchange): Promise<void> {
    const { response, sender } = exchange;
    const { dispatcher } = this.frontend;
    const input = await readJson(exchange, dispatcher.settings().limits.maxRequestBytes);
    try {
      await this.accept(input, exchange);
      // The calls go out first, because no client waits for these 202 responses.
      await this.batcher.endOfTick();
      response.writeHead(202, { 'content-length': 0 }).end();
    } catch (error) {
      writeJson(response, await dispatcher.refuse(callerWithoutHandshake(sender), toFailure(error), input));
    }
  }

  private async accept(input: unknown, { request, sender, memory }: Exchange): Promise<void> {
    if (!Array.isArray(input) && !isMessage(input)) throw notAMessage();
    const id = /[?&]sessionId=([^&]*)/.exec(request.url ?? '')?.[1];
    if (id === undefined)
      throw badRequest('The sessionId parameter is missing. Post to the endpoint that GET /sse names');
    const session = await this.frontend.sessions.get(id, sender);
    const send = (outgoing: Outgoing): boolean =>
      this.streams.get(session)?.send(outgoing) ?? session.shared?.deliver(outgoing) ?? false;
    const sendReply = ({ body }: Reply): void => {
      if (send(body) || !session.shared) return;
      const failure = new Failure('backend_error', 'The reply is too large to pass between replicas');
      for (const { id } of [body].flat()) send(errorReply(id, failure, callerWithoutHandshake(sender)).body);
    };
    // The call outlives this HTTP request, and its reply may have to wait for a slow reader.
    memory.retain();
    const releaseWhenSent = (): void => {
      const stream = this.streams.get(session);
      if (stream) stream.whenFlushed(() => memory.release());
      else memory.release();
    };
    const handled = this.frontend
      .receiveOnStream(input, session, sender, { send }, memory)
      .then((reply) => reply && sendReply(reply))
      .finally(releaseWhenSent);
    // For a notification the 202 is the only reply, so it waits until the audit event is written.
    if (isMessage(input) && !isRequest(input)) await handled;
  }
}
