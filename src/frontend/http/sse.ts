import { Failure, toFailure } from '../../core/failure.js';
import { auditUnavailable } from '../../core/recorder.js';
import { isMessage, isRequest, type Outgoing } from '../../protocol/jsonrpc.js';
import { TickBatcher } from '../../util/tick-batcher.js';
import { badRequest, errorReply, notAMessage, type Reply, stranger } from '../front.js';
import type { Frontend } from '../frontend.js';
import type { ClientSession } from '../session.js';
import { endWithToken } from '../token-expiry.js';
import { EventStream } from './event-stream.js';
import { type Exchange, keepUntilClosed, readJson } from './exchange.js';
import { writeJson } from './http-reply.js';

/** HTTP+SSE: `GET /sse` is the session, and what is posted to `/messages` is answered on it. */
export class SseRoutes {
  private readonly streams = new WeakMap<ClientSession, EventStream>();
  private readonly turn = new TickBatcher();

  constructor(private readonly frontend: Frontend) {}

  async open(exchange: Exchange): Promise<void> {
    const { response, sender } = exchange;
    const { front, sessions } = this.frontend;
    keepUntilClosed(exchange);
    const session = sessions.create(sender);
    if (!(await front.note('stream', session.callerFrom(sender), { result: {} }))) {
      void session.end('Its opening could not be recorded');
      return writeJson(response, errorReply(null, auditUnavailable(), stranger(sender)));
    }
    const { maxStreamBufferBytes } = front.settings().limits;
    const stream = await session.openStream(() => new EventStream(response, maxStreamBufferBytes));
    this.streams.set(session, stream);
    stream.event('endpoint', `/messages?sessionId=${session.id}`);
    endWithToken(sender.user, stream.closed, () => session.end('The token of its stream has expired'));
    stream.closed.onCancel(() => session.end('The client closed its stream'));
  }

  async post(exchange: Exchange): Promise<void> {
    const { response, sender } = exchange;
    const { front } = this.frontend;
    const input = await readJson(exchange, front.settings().limits.maxRequestBytes);
    try {
      await this.accept(input, exchange);
      // The calls go out first: nothing waits for their receipts.
      await this.turn.endOfTick();
      response.writeHead(202, { 'content-length': 0 }).end();
    } catch (error) {
      writeJson(response, await front.refuse(stranger(sender), toFailure(error), input));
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
      for (const { id } of [body].flat()) send(errorReply(id, failure, stranger(sender)).body);
    };
    // The call outlasts this exchange, and its reply may wait for a slow reader.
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
    // For a notification the 202 is the only reply, so it waits for the event.
    if (isMessage(input) && !isRequest(input)) await handled;
  }
}
