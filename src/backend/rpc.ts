import { Cancellation } from '../core/cancellation.js';
import type { Failure } from '../core/failure.js';
import type { Logger } from '../core/logger.js';
import { PendingRequests } from '../core/pending-requests.js';
import {
  isRequest,
  isResponse,
  notification,
  type RequestId,
  type RpcMessage,
  type RpcNotification,
} from '../protocol/jsonrpc.js';
import { MetaKey, readMeta } from '../protocol/meta.js';
import { waitAtMost } from '../util/async.js';
import { errorMessage } from '../util/errors.js';
import type { JsonObject } from '../util/json.js';
import { Abandoned, MAX_ABANDONED } from './audience.js';
import { type Channel, type ChannelEvents, GOODBYE_WAIT_MS, type SendOptions } from './channels/channel.js';
import type { ActiveCall, ExchangeOptions, Inbound } from './connection.js';
import { Undelivered, unavailable } from './failures.js';

export interface RpcOptions extends ExchangeOptions, Pick<SendOptions, 'headers'> {
  /** Do not send `notifications/cancelled` for this request. */
  readonly cancelsSilently?: boolean;
  /** Takes the notifications that belong to this request, in place of the connection's `Inbound`. */
  onNotification?(method: string, params: JsonObject): void;
}

/**
 * Sends requests over a channel and matches the answers, for relayed calls and for the SDK's client alike.
 * It reads only the frame of a message, so every other field passes untouched.
 */
export class Rpc {
  readonly channel: Channel;
  readonly closed = new Cancellation();
  /** Takes the server's requests, and its cancellations of them. `origin` is the call on whose stream one came. */
  onServerRequest: ((message: RpcNotification, origin?: ActiveCall) => void) | undefined;
  private readonly abandoned = new Map<RequestId | undefined, Abandoned>();
  private readonly pending = new PendingRequests<RpcOptions>({
    send: (request, options) => this.channel.send(request, options),
    abandon: ({ id }, reason, { cancelsSilently, origin }) => {
      if (!cancelsSilently) this.tell(cancellationOf(id, reason));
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
      .catch((error) => this.log.debug('message not sent', { error: errorMessage(error) }));
  }

  avoidOtherReplicas(): void {
    this.pending.useRandomIdRange();
  }

  /** Cancels the open requests at the backend too, since a session or a container may go on without this connection. */
  async close(keepsSession?: boolean): Promise<void> {
    const closed = unavailable(this.backend, 'the connection was closed');
    const cancellations = this.pending.open
      .filter(([, { cancelsSilently }]) => !cancelsSilently && !this.closed.reason)
      .map(([id]) => this.channel.send(cancellationOf(id, closed)));
    this.end(closed, true);
    if (cancellations.length > 0) await waitAtMost(GOODBYE_WAIT_MS, Promise.allSettled(cancellations));
    await this.channel.close(keepsSession);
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
    for (const call of this.abandoned.values()) call.ended();
  }

  private receive(message: RpcMessage, streamOf: RequestId | undefined): void {
    if (isResponse(message)) {
      this.pending.settle(message);
      this.abandoned.get(this.pending.sentId(message.id))?.ended();
      this.abandoned.delete(this.pending.sentId(message.id));
    } else if (isRequest(message)) {
      this.onServerRequest?.(message, this.pending.findOptions(streamOf)?.origin);
    } else {
      this.dispatchNotification(message.method, message.params ?? {}, streamOf);
    }
  }

  private dispatchNotification(method: string, params: JsonObject, streamOf: RequestId | undefined): void {
    if (method === 'notifications/progress') {
      this.pending.progress(params);
      this.abandoned.get(this.pending.sentId(params.progressToken))?.heard();
    } else if (method === 'notifications/cancelled') {
      this.onServerRequest?.(notification(method, params));
      this.pending.findOptions(params.requestId)?.onNotification?.(method, params);
    } else {
      const request = this.pending.findOptions(readMeta(params)[MetaKey.subscriptionId] ?? streamOf);
      if (request?.onNotification) request.onNotification(method, params);
      else this.inbound.notification(method, params, request?.origin);
    }
  }
}

function cancellationOf(requestId: RequestId | undefined, { message }: Failure): RpcNotification {
  return notification('notifications/cancelled', { requestId, reason: message });
}
