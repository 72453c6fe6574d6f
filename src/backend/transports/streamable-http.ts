import { setTimeout as sleep } from 'node:timers/promises';
import { Cancellation } from '../../core/cancellation.js';
import { Failure } from '../../core/failure.js';
import type { Logger } from '../../core/logger.js';
import { ErrorCode, isRequest, isResponse, type RequestId, type RpcMessage } from '../../protocol/jsonrpc.js';
import { eraOf } from '../../protocol/mcp.js';
import { deferred, waitAtMost } from '../../util/async.js';
import { Backoff } from '../../util/backoff.js';
import { asString } from '../../util/json.js';
import { stringifyJson } from '../../util/wire-json.js';
import { HttpRefusal, Undelivered, unavailable } from '../failures.js';
import type { HttpRequester } from './http-client.js';
import type { HttpRequest, HttpResponse } from './reply-reader.js';
import {
  CLOSE_WAIT_MS,
  parseMessages,
  type SendOptions,
  type Transport,
  type TransportEvents,
} from './transport.js';

/**
 * Some servers send a stream's headers only with its first event. Once a backend is known to do so, new sessions
 * wait less.
 */
const STREAM_START_WAIT_MS = { usual: 500, ifDelayed: 50 };
/** How long a stream may stay open after its response. Ending it sooner would close a socket that could be reused. */
const LINGER_MS = 1000;
const DEFAULT_RETRY_MS = 250;
const LONGEST_RETRY_MS = 60_000;
/** Some servers answer an unknown session with 400 instead of 404. These are the error codes that they use. */
const SESSION_ERROR_CODES: readonly number[] = [-32000, -32001];

/** Where an event stream got to, so that it can be resumed. */
interface StreamPosition {
  lastEventId?: string;
  retry?: number;
}

/** The Streamable HTTP transport, for both eras. */
export class StreamableHttpTransport implements Transport {
  readonly type = 'streamable-http';
  private readonly closing = new Cancellation();
  private readonly sessionHeaders: { 'mcp-session-id'?: string; 'mcp-protocol-version'?: string } = {};

  constructor(
    private readonly backend: string,
    private readonly http: HttpRequester,
    private readonly events: TransportEvents,
    private readonly log: Logger,
    sessionId?: string,
  ) {
    this.sessionHeaders['mcp-session-id'] = sessionId;
  }

  get sessionId(): string | undefined {
    return this.sessionHeaders['mcp-session-id'];
  }

  setRevision(revision: string): void {
    this.sessionHeaders['mcp-protocol-version'] = revision;
  }

  async send(message: RpcMessage, options: SendOptions = {}): Promise<void> {
    const { cancellation, origin } = options;
    const id = isRequest(message) ? message.id : undefined;
    const position: StreamPosition = {};
    let answered = false;
    let isStreaming = false;
    let stopReply = (): void => {};
    let linger: NodeJS.Timeout | undefined;
    const receive = (text: string): void => {
      for (const incoming of answered ? [] : parseMessages(text, this.log)) {
        answered ||= isResponse(incoming);
        // An error about a request that the server could not read has no id.
        this.events.message(
          isResponse(incoming) && incoming.id !== id ? { ...incoming, id: id ?? null } : incoming,
          id,
        );
      }
    };
    const reading: Partial<HttpRequest> = {
      caller: origin?.call.caller,
      cancellation: cancellation ?? this.closing,
      onStart: (reply) => {
        // Users share a 2026-07-28 connection, so it must never take on a session.
        const revision =
          this.sessionHeaders['mcp-protocol-version'] ?? options.headers?.['mcp-protocol-version'];
        if (eraOf(revision) === 'legacy')
          this.sessionHeaders['mcp-session-id'] ??= asString(reply.headers['mcp-session-id']);
        stopReply = reply.stop;
        isStreaming = reply.isStream;
        if (id === undefined && reply.isStream) reply.stop();
      },
      ...eventReader(position, (text) => {
        receive(text);
        if (answered) linger ??= setTimeout(stopReply, LINGER_MS);
      }),
    };
    // A broken stream that has event ids is resumed below. If the backend cannot be reached at all, the call fails.
    const unlessResumable = (error: unknown): undefined => {
      const broke = isStreaming && error instanceof Failure && error.reason === 'backend_unavailable';
      if (!broke || position.lastEventId === undefined || reading.cancellation?.reason) throw error;
    };

    try {
      const response = await this.post(message, options, reading).catch(unlessResumable);
      if (response && !response.ok) throw this.refusal(response, id);
      if (id === undefined) return;
      if (response?.body) receive(response.body);
      while (!answered && position.lastEventId !== undefined) {
        await sleep(position.retry ?? DEFAULT_RETRY_MS);
        isStreaming = false;
        const resumed = await this.get(position, reading).catch(unlessResumable);
        if (resumed?.body !== undefined) break;
      }
      if (!answered) throw unavailable(this.backend, 'it ended the reply without an answer');
    } finally {
      clearTimeout(linger);
    }
  }

  async openStream(until = new Cancellation()): Promise<boolean> {
    const opened = deferred<boolean>();
    const stopListening = until.linkTo(this.closing);
    void this.keepStreamOpen(until, opened.resolve).finally(() => {
      stopListening();
      opened.resolve(false);
    });
    const { quirks } = this.http;
    const isPrompt = waitAtMost(STREAM_START_WAIT_MS.usual, opened.promise);
    const hasAnswered = await (quirks.delaysStreamHeaders
      ? waitAtMost(STREAM_START_WAIT_MS.ifDelayed, opened.promise)
      : isPrompt);
    void isPrompt.then((prompt) => {
      quirks.delaysStreamHeaders = !prompt;
    });
    return !hasAnswered || opened.promise;
  }

  async close(keepsSession = false): Promise<void> {
    if (this.closing.reason) return;
    const closed = unavailable(this.backend, 'the connection was closed');
    this.closing.cancel(closed);
    this.http.abortAll(closed);
    if (keepsSession || this.sessionId === undefined) return;
    const cancellation = new Cancellation();
    await waitAtMost(
      CLOSE_WAIT_MS,
      this.http.exchange({ method: 'DELETE', headers: this.sessionHeaders, cancellation }),
    );
    cancellation.cancel(closed);
  }

  private async keepStreamOpen(until: Cancellation, opened: (isOpen: boolean) => void): Promise<void> {
    const backoff = new Backoff();
    const position: StreamPosition = {};
    let everOpened = false;
    const reading: Partial<HttpRequest> = {
      cancellation: until,
      onStart: ({ isStream }) => {
        if (!isStream) return;
        if (everOpened) this.events.resumed();
        everOpened = true;
        opened(true);
      },
      ...eventReader(position, (text) => {
        for (const message of parseMessages(text, this.log)) this.events.message(message);
      }),
    };
    while (!until.reason) {
      const response = await this.get(position, reading).catch(() => undefined);
      if (until.reason) return;
      // The replica that had the stream may not have closed it yet.
      const isTaken = response?.status === 409;
      if (response?.body !== undefined && !isTaken) {
        if (!everOpened && response.status < 500) return;
        if (this.refusal(response, undefined) instanceof Undelivered) return;
        position.lastEventId = undefined;
      }
      if (!response || (response.body !== undefined && !isTaken)) this.events.interrupted();
      await sleep(Math.max(position.retry ?? 0, backoff.next()), undefined, { ref: false });
    }
  }

  private post(
    message: RpcMessage,
    { headers: extra, origin }: SendOptions,
    reading: Partial<HttpRequest>,
  ): Promise<HttpResponse> {
    const headers = {
      'content-type': 'application/json',
      accept: 'application/json, text/event-stream',
      ...origin?.call.trace,
      ...extra,
      ...this.sessionHeaders,
    };
    return this.http.exchange({ method: 'POST', headers, body: stringifyJson(message), ...reading });
  }

  private get({ lastEventId }: StreamPosition, reading: Partial<HttpRequest>): Promise<HttpResponse> {
    const headers = { ...this.sessionHeaders, accept: 'text/event-stream', 'last-event-id': lastEventId };
    return this.http.exchange({ ...reading, method: 'GET', headers });
  }

  /**
   * Builds the failure for an HTTP error. It also closes the transport if the error shows that the backend has
   * restarted.
   */
  private refusal(response: HttpResponse, id: RequestId | undefined): Failure {
    const { status, body = '' } = response;
    const refusal = new HttpRefusal(this.backend, response);
    const answersRequest =
      id !== undefined && refusal.requestId === id && !SESSION_ERROR_CODES.includes(refusal.code);
    const isFromOtherServer =
      (status === 400 || status === 404) &&
      (!answersRequest || refusal.code === ErrorCode.unsupportedVersion);
    if (this.sessionId === undefined) {
      if (isFromOtherServer) this.retire(refusal);
      return refusal;
    }
    const saysLost =
      status === 404
        ? refusal.code !== ErrorCode.methodNotFound
        : isFromOtherServer && /session|not initialized|version/i.test(body);
    return saysLost
      ? this.retire(new Undelivered(unavailable(this.backend, 'it no longer knows the session')))
      : refusal;
  }

  /** Stops accepting requests. Those in flight continue until they end. */
  private retire(failure: Failure): Failure {
    this.closing.cancel(failure);
    this.events.closed(failure);
    return failure;
  }
}

function eventReader(position: StreamPosition, receive: (text: string) => void): Partial<HttpRequest> {
  return {
    onEvent({ id, event, data }) {
      position.lastEventId = id || position.lastEventId;
      if (data && (event ?? 'message') === 'message') receive(data);
    },
    onRetry(milliseconds) {
      position.retry = Math.min(milliseconds, LONGEST_RETRY_MS);
    },
  };
}
