import { randomUUID } from 'node:crypto';
import type { Settings } from '../config/schema.js';
import type { Call, Caller, Outcome, Sender } from '../core/call.js';
import { Cancellation } from '../core/cancellation.js';
import { Failure, shuttingDown, toWire } from '../core/failure.js';
import type { Operation } from '../core/recorder.js';
import type { RequestMemory } from '../core/request-memory.js';
import type { Gateway } from '../gateway/gateway.js';
import { Capabilities } from '../protocol/capabilities.js';
import {
  ErrorCode,
  isMessage,
  isRequest,
  isRequestId,
  isResponse,
  type RpcMessage,
  type RpcNotification,
  type RpcResponse,
} from '../protocol/jsonrpc.js';
import { eraOf } from '../protocol/mcp.js';
import { ENVELOPE_KEYS, withoutMeta } from '../protocol/meta.js';
import { asObject, type JsonObject } from '../util/json.js';
import { JsonTooDeepError, parseJson } from '../util/wire-json.js';

/** Where the messages that precede a reply go. */
export interface Outlet {
  /** False when the message could not be sent this way. */
  send(message: RpcMessage): boolean;
}

export interface Reply {
  /** For transports that have one. */
  readonly status: number;
  readonly body: RpcResponse | readonly RpcResponse[];
}

export interface SingleReply extends Reply {
  readonly body: RpcResponse;
}

/** What every transport and era shares: the way into the pipeline, and the way to refuse at the door. */
export class Front {
  /** Fires after the drain, to end the streams that would otherwise stay open. */
  readonly closing = new Cancellation();
  readonly settings: Settings;

  constructor(readonly gateway: Gateway) {
    this.settings = gateway.settings;
  }

  call(
    message: RpcNotification,
    parts: Omit<Call, 'id' | 'isNotification' | 'method' | 'params'>,
  ): Promise<Outcome> {
    return this.gateway.pipeline.handle({
      id: randomUUID(),
      isNotification: !isRequest(message),
      method: message.method,
      params: withoutMeta(message.params ?? {}, ENVELOPE_KEYS),
      ...parts,
    });
  }

  /** Records what is not a call, such as the opening of a stream. Tells whether it may go ahead. */
  note(
    kind: Operation['kind'],
    caller: Caller,
    outcome: Outcome,
    message?: RpcNotification,
  ): Promise<boolean> {
    const { method, params } = message ?? {};
    return this.gateway.options.recorder.record({
      kind,
      caller,
      outcome,
      method,
      params: params ?? undefined,
      startedAt: performance.now(),
    });
  }

  /** Refuses what never becomes a call. `input` is whatever could be read of it. */
  async refuse(caller: Caller, failure: Failure, input?: unknown): Promise<SingleReply> {
    const message = isMessage(input) && !isResponse(input) ? input : undefined;
    await this.note(
      message ? (isRequest(message) ? 'request' : 'notification') : 'http',
      caller,
      { failure },
      message,
    );
    return errorReply(isMessage(input) && isResponse(input) ? null : asObject(input).id, failure, caller);
  }

  /** For a wait at the door, of which the drain knows nothing: shutdown ends it with a refusal. */
  readonly untilClosing = <T>(work: T | Promise<T>): T | Promise<T> =>
    work instanceof Promise
      ? this.closing.race(work).catch((error) => {
          throw error === this.closing.reason ? shuttingDown() : error;
        })
      : work;

  close(): void {
    this.closing.cancel(new Failure('cancelled', 'The gateway is shutting down'));
  }
}

/** A caller of whom nothing is known but what the transport says. */
export function stranger(sender: Sender): Caller {
  return { ...sender, capabilities: Capabilities.none };
}

export function resultReply(id: RpcResponse['id'], result: JsonObject): SingleReply {
  return { status: 200, body: { jsonrpc: '2.0', id, result } };
}

export function errorReply(id: unknown, failure: Failure, { revision }: Caller): SingleReply {
  const { status, error } = toWire(failure, eraOf(revision));
  return { status, body: { jsonrpc: '2.0', id: isRequestId(id) ? id : null, error } };
}

export function badRequest(message: string, code?: number): Failure {
  return new Failure('invalid_request', message, { status: 400, code });
}

export function notAMessage(): Failure {
  return badRequest(
    'Not a JSON-RPC 2.0 message. It needs "jsonrpc": "2.0" and a "method"; an "id" is text or a number',
  );
}

export function tooLarge(limit: number): Failure {
  const message = `The request is larger than the limit of ${limit} bytes. Send less, or raise limits.maxRequestBytes`;
  return new Failure('invalid_request', message, { status: 413 });
}

export function parseInput(text: string, memory: RequestMemory): unknown {
  const refusal = memory.growToParse(text);
  if (refusal) throw refusal;
  try {
    return parseJson(text);
  } catch (error) {
    if (error instanceof JsonTooDeepError) throw badRequest(error.message);
    // The parser's own message quotes the input, which may hold a secret.
    throw badRequest('Parse error: the request is not valid JSON', ErrorCode.parseError);
  }
}
