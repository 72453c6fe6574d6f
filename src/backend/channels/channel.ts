import type { Call } from '../../core/call.js';
import type { Cancellation } from '../../core/cancellation.js';
import type { Failure } from '../../core/failure.js';
import type { Logger } from '../../core/logger.js';
import { isMessage, isResponse, type RequestId, type RpcMessage } from '../../protocol/jsonrpc.js';
import { JsonTooDeepError, parseJson } from '../../util/wire-json.js';
import { OutputLog } from './output-log.js';

export type Transport = 'stdio' | 'streamable-http' | 'sse';

/** How long a connection that is closing waits for each of its last messages to be taken. */
export const GOODBYE_WAIT_MS = 1000;

export interface SendOptions {
  /** Extra HTTP headers. */
  readonly headers?: Readonly<Record<string, string>>;
  readonly cancellation?: Cancellation;
  /** The client's call that the message is, if it is one. */
  readonly origin?: { readonly call: Call };
}

/** Carries JSON-RPC messages to and from one backend, over one transport. */
export interface Channel {
  readonly transport: Transport;
  /** Set if other processes may read this server's answers too, and write requests of their own to it. */
  readonly hasOtherReaders?: boolean;
  /** Rejects if the message could not be sent, or if a request's own stream ended without its answer. */
  send(message: RpcMessage, options?: SendOptions): Promise<void>;
  /** `keepsSession` leaves the backend's session open. */
  close(keepsSession?: boolean): Promise<void>;
  /** Streamable HTTP may have one, with which another channel can go on. */
  readonly sessionId?: string;
  /** Streamable HTTP names the revision on every request after the handshake. */
  setRevision?(revision: string): void;
  /** Streamable HTTP needs a stream for messages that belong to no request. Tells whether there is one. */
  openStream?(until?: Cancellation): Promise<boolean>;
}

export interface StreamEvents {
  /** The stream for messages that belong to no request broke, and is being opened again. */
  interrupted(): void;
  /** That stream is back; whatever was sent meanwhile is lost. */
  resumed(): void;
}

export interface ChannelEvents extends StreamEvents {
  /** `requestId` is given when the message came on that request's own stream. */
  message(message: RpcMessage, requestId?: RequestId): void;
  /** The channel takes no further requests. */
  closed(failure: Failure): void;
}

/** The messages in a line, body or event. Anything else, such as a start-up banner, is logged and skipped. */
export function messagesIn(text: string, log: Logger, output?: OutputLog): RpcMessage[] {
  try {
    const value = parseJson(text);
    const values: unknown[] = Array.isArray(value) ? value : [value];
    if (values.every(isMessage)) return values;
  } catch (error) {
    // The request that it answers must not be left waiting.
    if (error instanceof JsonTooDeepError && isMessage(error.value) && isResponse(error.value)) {
      return [{ jsonrpc: '2.0', id: error.value.id, error: { message: error.message } }];
    }
  }
  log.warnOnce('backend wrote something that is not JSON-RPC; such output is skipped');
  (output ?? OutputLog.sharedBy(log)).write('backend output', text);
  return [];
}
