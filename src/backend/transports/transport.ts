import type { Call } from '../../core/call.js';
import type { Cancellation } from '../../core/cancellation.js';
import type { Failure } from '../../core/failure.js';
import type { Logger } from '../../core/logger.js';
import { isMessage, isResponse, type RequestId, type RpcMessage } from '../../protocol/jsonrpc.js';
import { JsonTooDeepError, parseJson } from '../../util/wire-json.js';
import { OutputLog } from './output-log.js';

export type TransportType = 'stdio' | 'streamable-http' | 'sse';

/** How long a closing connection waits for each of its last messages to be accepted. */
export const CLOSE_WAIT_MS = 1000;

export interface SendOptions {
  /** Extra HTTP headers. */
  readonly headers?: Readonly<Record<string, string>>;
  readonly cancellation?: Cancellation;
  /** The client's call that this message carries, if it carries one. */
  readonly origin?: { readonly call: Call };
}

/** Carries JSON-RPC messages to and from one backend. */
export interface Transport {
  readonly type: TransportType;
  /** Set if other processes may also read this server's responses, and send it requests of their own. */
  readonly hasOtherReaders?: boolean;
  /** Rejects if the message could not be sent, or if a request's own stream ended without the response. */
  send(message: RpcMessage, options?: SendOptions): Promise<void>;
  /** With `keepsSession`, the session at the backend stays open. */
  close(keepsSession?: boolean): Promise<void>;
  /** The Streamable HTTP session, if there is one. Another transport can continue it. */
  readonly sessionId?: string;
  /** Streamable HTTP sends the revision in a header on every request after the handshake. */
  setRevision?(revision: string): void;
  /**
   * Opens the Streamable HTTP stream for messages that belong to no request. Returns whether the backend offers
   * one.
   */
  openStream?(until?: Cancellation): Promise<boolean>;
}

/** What happens to the stream for messages that belong to no request. */
export interface StreamEvents {
  /** The stream broke, and is being opened again. */
  interrupted(): void;
  /** The stream is open again. Whatever was sent in between is lost. */
  resumed(): void;
}

/** What a transport reports to its owner. */
export interface TransportEvents extends StreamEvents {
  /** `requestId` is given if the message came on that request's own stream. */
  message(message: RpcMessage, requestId?: RequestId): void;
  /** The transport accepts no more requests. */
  closed(failure: Failure): void;
}

/** Parses the messages in a line, body or event. Anything else, such as a start-up banner, is logged and skipped. */
export function parseMessages(text: string, log: Logger, output?: OutputLog): RpcMessage[] {
  try {
    const value = parseJson(text);
    const values: unknown[] = Array.isArray(value) ? value : [value];
    if (values.every(isMessage)) return values;
  } catch (error) {
    // The request that this response belongs to must not be left waiting.
    if (error instanceof JsonTooDeepError && isMessage(error.value) && isResponse(error.value)) {
      return [{ jsonrpc: '2.0', id: error.value.id, error: { message: error.message } }];
    }
  }
  log.warnOnce('backend wrote something that is not JSON-RPC; such output is skipped');
  (output ?? OutputLog.sharedBy(log)).write('backend output', text);
  return [];
}
