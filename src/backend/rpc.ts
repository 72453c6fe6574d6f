import { Cancellation } from '../core/cancellation.js';
import { Failure, messageOf, toFailure, toWire } from '../core/failure.js';
import { type JsonObject, metaOf } from '../core/json.js';
import {
  isRequest,
  isResponse,
  notification,
  type RequestId,
  type RpcMessage,
  type RpcRequest,
} from '../core/jsonrpc.js';
import type { Logger } from '../core/logger.js';
import { PendingRequests } from '../core/pending-requests.js';
import { MetaKey } from '../core/protocol.js';
import { Abandoned, MAX_ABANDONED } from './audience.js';
import type { Channel, ChannelEvents, SendOptions } from './channels/channel.js';
import type { ExchangeOptions, Inbound } from './connection.js';
import { Undelivered, unavailable } from './failures.js';

const MAX_OPEN_QUESTIONS = 100;

export interface RpcOptions extends ExchangeOptions, Pick<SendOptions, 'headers'> {
  /** Do not send `notifications/cancelled` for this request. */
  readonly cancelsSilently?: boolean;
  /** Takes the notifications that belong to this request, in place of the connection's `Inbound`. */
  onNotification?(method: string, params: JsonObject): void;
}

/** JSON-RPC over a channel. It reads only the frame of a message, so every other field passes untouched. */
export class Rpc {
  readonly channel: Channel;
  readonly closed = new Cancellation();
  private readonly questions = new Map<unknown, Cancellation>();
  private readonly abandoned = new Map<RequestId | undefined, Abandoned>();
  private readonly pending = new PendingRequests<RpcOptions>({
    send: (request, options) => this.channel.send(request, options),
    abandon: ({ id }, reason, { cancelsSilently, origin }) => {
      if (!cancelsSilently)
        this.tell(notification('notifications/cancelled', { requestId: id, reason: reason.message }));
      return origin ? this.abandon(id, reason) : reason;
    },
  });

  constructor(
    private readonly backend: string,
    open: (events: ChannelEvents) => Channel,
    readonly inbound: Inbound,
    private readonly log: Logger,
  ) {
    this.channel = open({
      message: (message, requestId) => this.receive(message, requestId),
      closed: (failure) => this.end(failure, this.channel.transport !== 'streamable-http'),
      interrupted: () => inbound.interrupted(),
      resumed: () => inbound.resumed(),
    });
    if (this.channel.hasOtherReaders) this.pending.useUniqueIds();
  }

  request(method: string, params: JsonObject, options: RpcOptions): Promise<JsonObject> {
    if (this.closed.reason) return Promise.reject(new Undelivered(this.closed.reason));
    return this.pending.request(method, params, options);
  }

  /** Sends a notification or an answer, whose loss nobody could act on. */
  tell(message: RpcMessage): void {
    if (this.closed.reason) return;
    this.channel
      .send(message)
      .catch((error) => this.log.debug('message not sent', { error: messageOf(error) }));
  }

  avoidOtherReplicas(): void {
    this.pending.avoidOtherReplicas();
  }

  close(keepsSession?: boolean): Promise<void> {
    this.end(unavailable(this.backend, 'the connection was closed'), true);
    return this.channel.close(keepsSession);
  }

  private abandon(id: RequestId, reason: Failure): Abandoned {
    const [oldest] = this.abandoned.keys();
    if (oldest !== undefined && this.abandoned.size >= MAX_ABANDONED) this.abandoned.delete(oldest);
    const call = new Abandoned(reason);
    this.abandoned.set(id, call);
    return call;
  }

  private end(failure: Failure, failPending: boolean): void {
    this.closed.cancel(failure);
    if (failPending) this.pending.failAll(failure);
    for (const question of this.questions.values()) question.cancel(failure);
    for (const call of this.abandoned.values()) call.ended();
  }

  private receive(message: RpcMessage, streamOf: RequestId | undefined): void {
    if (isResponse(message)) {
      this.pending.settle(message);
      this.abandoned.get(this.pending.sentId(message.id))?.ended();
      this.abandoned.delete(this.pending.sentId(message.id));
    } else if (isRequest(message)) {
      void this.answer(message, this.pending.optionsOf(streamOf));
    } else {
      this.dispatchNotification(message.method, message.params ?? {}, streamOf);
    }
  }

  private dispatchNotification(method: string, params: JsonObject, streamOf: RequestId | undefined): void {
    if (method === 'notifications/progress') {
      this.pending.progress(params);
      this.abandoned.get(this.pending.sentId(params.progressToken))?.heard();
    } else if (method === 'notifications/cancelled') {
      this.questions
        .get(params.requestId)
        ?.cancel(new Failure('cancelled', 'The backend withdrew its request'));
      this.pending.optionsOf(params.requestId)?.onNotification?.(method, params);
    } else {
      const request = this.pending.optionsOf(metaOf(params)[MetaKey.subscriptionId] ?? streamOf);
      if (request?.onNotification) request.onNotification(method, params);
      else this.inbound.notification(method, params, request?.origin);
    }
  }

  private async answer({ id, method, params }: RpcRequest, parent: RpcOptions | undefined): Promise<void> {
    const cancellation = new Cancellation();
    const onProgress = (progress: JsonObject): void =>
      this.tell(notification('notifications/progress', progress));
    try {
      if (this.questions.size >= MAX_OPEN_QUESTIONS) {
        throw new Failure(
          'rate_limited',
          `At most ${MAX_OPEN_QUESTIONS} requests may await the client at once`,
        );
      }
      this.questions.set(id, cancellation);
      const options = { cancellation, onProgress };
      const result =
        method === 'ping' ? {} : await this.inbound.request(method, params ?? {}, options, parent?.origin);
      this.tell({ jsonrpc: '2.0', id, result });
    } catch (error) {
      if (!cancellation.reason)
        this.tell({ jsonrpc: '2.0', id, error: toWire(toFailure(error), 'legacy').error });
    } finally {
      this.questions.delete(id);
    }
  }
}
