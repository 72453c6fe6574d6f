import type { Call, Sender } from '../../core/call.js';
import { CallStore, type StoredCall } from '../../core/call-store.js';
import { Cancellation } from '../../core/cancellation.js';
import { Failure, toFailure } from '../../core/failure.js';
import type { RequestMemory } from '../../core/request-memory.js';
import { isRequest, notification, type RpcNotification, type RpcRequest } from '../../protocol/jsonrpc.js';
import { isInputRequired, MODERN_REVISION } from '../../protocol/mcp.js';
import { MetaKey, withMeta } from '../../protocol/meta.js';
import { methodInfo } from '../../protocol/methods.js';
import { mirroredParams } from '../../protocol/mirrored-headers.js';
import { asArray, asObject, extend, type JsonObject } from '../../util/json.js';
import {
  type Dispatcher,
  endWithToken,
  errorReply,
  type ResponseSink,
  resultReply,
  type SingleReply,
} from '../dispatcher.js';
import { EnvelopeValidator, type MirroredHeaders, readCaller } from './envelope.js';

/** The context in which a 2026-07-28 message arrives. */
export interface ModernExchange {
  readonly sender: Sender;
  readonly sink: ResponseSink;
  readonly cancellation: Cancellation;
  readonly memory: RequestMemory;
  readonly headers?: MirroredHeaders;
}

type CallParts = Pick<Call, 'caller' | 'cancellation' | 'channel' | 'paramHeaders'> &
  Pick<ModernExchange, 'memory'>;

/** Serves clients on 2026-07-28, where each request itself says who sends it and what they can do. */
export class ModernAdapter {
  private readonly serverMeta: JsonObject;
  private readonly envelopes = new EnvelopeValidator();
  private readonly listens: CallStore<StoredCall>;

  constructor(private readonly dispatcher: Dispatcher) {
    const { config, version } = dispatcher.gateway.options;
    this.serverMeta = { [MetaKey.serverInfo]: { name: config.name, version } };
    const max = dispatcher.settings().limits.maxSessions;
    this.listens = new CallStore({ what: 'listen streams', key: 'maxSessions', max, httpStatus: 503 });
  }

  /** Returns undefined when there is nothing to reply. */
  async receive(
    message: RpcNotification,
    { sender, sink, cancellation, memory, headers }: ModernExchange,
  ): Promise<SingleReply | undefined> {
    const caller = readCaller(message, sender);
    const refusal = await this.envelopes.validate(message, headers);
    if (refusal) return this.dispatcher.refuse(caller, refusal, message);

    const channel = {
      notify: (method: string, params: JsonObject) => sink.send(notification(method, params)),
    };
    const parts = { caller, cancellation, channel, memory, paramHeaders: headers?.params };
    if (!isRequest(message)) {
      if (message.method !== 'notifications/progress') await this.dispatcher.call(message, parts);
      return undefined;
    }
    if (message.method === 'subscriptions/listen') return this.listen(message, parts);
    const { result, failure } = await this.dispatcher.call(message, parts);
    return failure ? errorReply(message.id, failure, caller) : this.reply(message, result);
  }

  /** The pipeline sets up the subscription. The request then stays open until either side ends it. */
  private async listen(request: RpcRequest, parts: CallParts): Promise<SingleReply> {
    const ended = new Cancellation();
    try {
      this.listens.add(ended, parts);
    } catch (error) {
      return this.dispatcher.refuse(parts.caller, toFailure(error), request);
    }
    const tag = { [MetaKey.subscriptionId]: request.id };
    const send = (method: string, params: JsonObject): void =>
      parts.channel.notify(method, withMeta(params, tag));
    // The acknowledgement has to be the first message, so earlier notifications wait for it. Duplicates among them
    // are dropped.
    let early: Map<string, () => void> | undefined = new Map();
    const notify = (method: string, params: JsonObject): void =>
      early ? void early.set(`${method} ${params.uri}`, () => send(method, params)) : send(method, params);

    const causes = [parts.cancellation, this.dispatcher.closing].map((cause) => ended.linkTo(cause));
    endWithToken(parts.caller.user, ended, () =>
      ended.cancel(new Failure('unauthenticated', 'The token has expired')),
    );
    try {
      const { result, failure } = await this.dispatcher.call(request, {
        ...parts,
        notificationStream: { notify, ended },
      });
      if (failure) {
        ended.cancel(failure);
        return errorReply(request.id, failure, parts.caller);
      }
      send('notifications/subscriptions/acknowledged', result);
      for (const sendEarly of early.values()) sendEarly();
      early = undefined;
      await new Promise((resolve) => ended.onCancel(resolve));
      return this.reply(request, { _meta: tag });
    } finally {
      this.listens.delete(ended);
      for (const stopListening of causes) stopListening();
    }
  }

  private reply({ id, method }: RpcRequest, result: JsonObject): SingleReply {
    const stamped = withMeta(result, this.serverMeta);
    return resultReply(id, isInputRequired(result) ? stamped : complete(method, stamped));
  }
}

/** Adds the members that 2026-07-28 requires of a final result. */
function complete(method: string, result: JsonObject): JsonObject {
  if (!methodInfo(method).isCacheable) return extend(result, { resultType: 'complete' });
  const { ttlMs, cacheScope, serverInfo: _inMeta, ...rest } = result;
  return {
    ...(method === 'server/discover' ? { supportedVersions: [MODERN_REVISION], ...rest } : result),
    // The specification makes a client drop a tool whose `x-mcp-header` annotations are invalid.
    ...(method === 'tools/list' && {
      tools: asArray(result.tools).filter((tool) => mirroredParams(asObject(tool))),
    }),
    resultType: 'complete',
    ttlMs: typeof ttlMs === 'number' && ttlMs > 0 ? Math.floor(ttlMs) : 0,
    cacheScope: cacheScope === 'public' ? 'public' : 'private',
  };
}
