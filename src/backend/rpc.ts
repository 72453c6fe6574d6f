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
import { AbandonedCall, MAX_ABANDONED } from './client-router.js';
import type { ActiveCall, ExchangeOptions, InboundHandler } from './connection.js';
import { Undelivered, unavailable } from './failures.js';
import {
  CLOSE_WAIT_MS,
  type SendOptions,
  type Transport,
  type TransportEvents,
} from './transports/transport.js';

export interface RpcOptions extends ExchangeOptions, Pick<SendOptions, 'headers'> {
  /** Do not send `notifications/cancelled` for this request. */
  readonly cancelsSilently?: boolean;
  /** Receives the notifications that belong to this request, in place of the connection's inbound handler. */
  onNotification?(method: string, params: JsonObject): void;
}

/**
 * Sends requests over a transport and matches the responses to them, both for relayed calls and for the SDK's
 * client. It reads only the JSON-RPC frame of a message, so every other field passes through unchanged.
 */
export class Rpc {
  readonly transport: Transport;
  readonly closed = new Cancellation();
  /** Receives the server's requests, and its cancellations of them. `origin` is the call on whose stream one came. */
  onServerRequest: ((message: RpcNotification, origin?: ActiveCall) => void) | undefined;
  private readonly abandoned = new Map<RequestId | undefined, AbandonedCall>();
  private readonly pending = new PendingRequests<RpcOptions>({
    send: (request, options) => this.transport.send(request, options),
    abandon: ({ id }, reason, { cancelsSilently, origin }) => {
      if (!cancelsSilently) this.send(cancelNotification(id, reason));
      return origin ? this.abandon(id, reason) : reason;
    },
  });

  constructor(
    private readonly backend: string,
    open: (events: TransportEvents) => Transport,
    readonly inbound: InboundHandler,
    private readonly log: Logger,
  ) {
    this.transport = open({
      message: (message, requestId) => this.receive(message, requestId),
      closed: (failure) => this.end(failure, this.transport.type !== 'streamable-http'),
      interrupted: () => inbound.interrupted(),
      resumed: () => inbound.resumed(),
    });
    if (this.transport.hasOtherReaders) this.pending.useUniqueIds();
  }

  request(method: string, params: JsonObject, options: RpcOptions): Promise<JsonObject> {
    if (this.closed.reason) return Promise.reject(new Undelivered(this.closed.reason));
    return this.pending.request(method, params, options);
  }

  /** Sends a notification or a response. A failure is only logged, because nobody could act on it. */
  send(message: RpcMessage): void {
    if (this.closed.reason) return;
    this.transport
      .send(message)
      .catch((error) => this.log.debug('message not sent', { error: errorMessage(error) }));
  }

  useRandomIdRange(): void {
    this.pending.useRandomIdRange();
  }

  /**
   * Also cancels the open requests at the backend, because a session or a container may continue without this
   * connection.
   */
  async close(keepsSession?: boolean): Promise<void> {
    const closed = unavailable(this.backend, 'the connection was closed');
    const cancellations = this.pending.open
      .filter(([, { cancelsSilently }]) => !cancelsSilently && !this.closed.reason)
      .map(([id]) => this.transport.send(cancelNotification(id, closed)));
    this.end(closed, true);
    if (cancellations.length > 0) await waitAtMost(CLOSE_WAIT_MS, Promise.allSettled(cancellations));
    await this.transport.close(keepsSession);
  }

  private abandon(id: RequestId, reason: Failure): AbandonedCall {
    const [oldest] = this.abandoned.keys();
    if (oldest !== undefined && this.abandoned.size >= MAX_ABANDONED) this.abandoned.delete(oldest);
    const call = new AbandonedCall(reason);
    this.abandoned.set(id, call);
    return call;
  }

  private end(failure: Failure, failPending: boolean): void {
    this.closed.cancel(failure);
    if (failPending) this.pending.failAll(failure);
    for (const call of this.abandoned.values()) call.ended();
  }

  private receive(message: RpcMessage, streamRequestId: RequestId | undefined): void {
    if (isResponse(message)) {
      this.pending.settle(message);
      this.abandoned.get(this.pending.sentId(message.id))?.ended();
      this.abandoned.delete(this.pending.sentId(message.id));
    } else if (isRequest(message)) {
      this.onServerRequest?.(message, this.pending.findOptions(streamRequestId)?.origin);
    } else {
      this.dispatchNotification(message.method, message.params ?? {}, streamRequestId);
    }
  }

  private dispatchNotification(
    method: string,
    params: JsonObject,
    streamRequestId: RequestId | undefined,
  ): void {
    if (method === 'notifications/progress') {
      this.pending.progress(params);
      this.abandoned.get(this.pending.sentId(params.progressToken))?.sawProgress();
    } else if (method === 'notifications/cancelled') {
      this.onServerRequest?.(notification(method, params));
      this.pending.findOptions(params.requestId)?.onNotification?.(method, params);
    } else {
      const request = this.pending.findOptions(readMeta(params)[MetaKey.subscriptionId] ?? streamRequestId);
      if (request?.onNotification) request.onNotification(method, params);
      else this.inbound.notification(method, params, request?.origin);
    }
  }
}

function cancelNotification(requestId: RequestId | undefined, { message }: Failure): RpcNotification {
  return notification('notifications/cancelled', { requestId, reason: message });
}
