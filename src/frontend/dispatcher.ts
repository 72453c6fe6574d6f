import { randomUUID } from 'node:crypto';
import type { Settings } from '../config/schema.js';
import type { Call, Caller, Outcome, Sender } from '../core/call.js';
import { Cancellation } from '../core/cancellation.js';
import { Failure, shuttingDown, toWire } from '../core/failure.js';
import type { Operation } from '../core/recorder.js';
import type { RequestMemory } from '../core/request-memory.js';
import type { User } from '../core/user.js';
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

/** Where the messages go that are sent before a request's reply, such as progress. */
export interface ResponseSink {
  /** Returns false if the message could not be sent this way. */
  send(message: RpcMessage): boolean;
}

/** The reply to a message or a batch. */
export interface Reply {
  /** The HTTP status. Other transports ignore it. */
  readonly status: number;
  readonly body: RpcResponse | readonly RpcResponse[];
}

export interface SingleReply extends Reply {
  readonly body: RpcResponse;
}

/**
 * Passes messages of every transport and era into the pipeline, and records those that are refused before they get
 * there.
 */
export class Dispatcher {
  /** Fires at shutdown, after the drain, to end the streams that would otherwise stay open. */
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

  /** Records something that is not a call, such as the opening of a stream. Returns whether the event was written. */
  record(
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

  /** Records and refuses a message that never becomes a call. `input` is as much of it as could be read. */
  async refuse(caller: Caller, failure: Failure, input?: unknown): Promise<SingleReply> {
    const message = isMessage(input) && !isResponse(input) ? input : undefined;
    await this.record(
      message ? (isRequest(message) ? 'request' : 'notification') : 'http',
      caller,
      { failure },
      message,
    );
    return errorReply(isMessage(input) && isResponse(input) ? null : asObject(input).id, failure, caller);
  }

  /**
   * For a wait that comes before the pipeline, and that the drain therefore does not see. A shutdown ends it with a
   * refusal.
   */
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

/** A caller of whom only the transport's facts are known, because no handshake or envelope has been accepted. */
export function callerWithoutHandshake(sender: Sender): Caller {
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
    'Not a JSON-RPC 2.0 message. It needs "jsonrpc": "2.0" and a "method"; an "id" is a string or a number',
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
    // The parser's own message quotes the input, which may contain a secret.
    throw badRequest('Parse error: the request is not valid JSON', ErrorCode.parseError);
  }
}

/** Node fires a longer timer at once. A stream that reaches this age is ended early, and its client opens another. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Runs `end` when the token that opened a stream expires, unless the stream has closed by then. */
export function endWithToken({ expiresAt }: User, closed: Cancellation, end: () => void): void {
  if (expiresAt === undefined) return;
  const timer = setTimeout(end, Math.min(Math.max(expiresAt - Date.now(), 0), LONGEST_TIMER_MS));
  closed.onCancel(() => clearTimeout(timer));
}
