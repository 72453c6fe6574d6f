import type { IncomingHttpHeaders } from 'node:http';
import { StringDecoder } from 'node:string_decoder';
import { createParser, type EventSourceMessage } from 'eventsource-parser';
import type { Dispatcher } from 'undici';
import type { Sender } from '../../core/call.js';
import type { Cancellation } from '../../core/cancellation.js';
import { Failure } from '../../core/failure.js';
import { describeNetworkError } from '../../net/outbound.js';
import type { InFlightSet } from '../../util/in-flight-set.js';
import { type HttpReply, unavailable } from '../failures.js';

/** One HTTP request to a backend. */
export interface HttpRequest {
  readonly method: 'GET' | 'POST' | 'DELETE';
  /** It defaults to the path of the backend's URL. */
  readonly path?: string;
  readonly headers: Readonly<Record<string, string | undefined>>;
  readonly body?: string;
  /** The client whose call this is. */
  readonly caller?: Sender;
  readonly cancellation?: Cancellation;
  /** Called when a 2xx reply begins. */
  onStart?(reply: { headers: IncomingHttpHeaders; isStream: boolean; stop(): void }): void;
  onEvent?(event: EventSourceMessage): void;
  onRetry?(milliseconds: number): void;
}

export interface HttpResponse extends HttpReply {
  readonly ok: boolean;
  readonly headers: IncomingHttpHeaders;
}

/** Reads one response from undici. It collects a body, or parses an event stream as it arrives. */
export class ReplyReader implements Dispatcher.DispatchHandler {
  private readonly chunks: Buffer[] = [];
  private readonly stopListening: (() => void) | undefined;
  private leave: (() => void) | undefined;
  private abortedBy: Failure | undefined;
  private controller: Dispatcher.DispatchController | undefined;
  private feedStream: ((chunk: Buffer) => void) | undefined;
  private size = 0;
  private status = 0;
  private headers: IncomingHttpHeaders = {};

  constructor(
    private readonly request: HttpRequest,
    private readonly backend: string,
    private readonly maxBytes: number,
    /** This reader is in the set until its response has ended. */
    readers: InFlightSet<ReplyReader>,
    private readonly resolve: (response: HttpResponse) => void,
    private readonly reject: (failure: Failure) => void,
  ) {
    this.leave = readers.add(this);
    this.stopListening = request.cancellation?.onCancel((reason) => this.abort(reason));
  }

  abort(reason: Failure): void {
    this.abortedBy = reason;
    this.reject(reason);
    this.controller?.abort(reason);
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.controller = controller;
    if (this.abortedBy) controller.abort(this.abortedBy);
  }

  onResponseStart(
    controller: Dispatcher.DispatchController,
    status: number,
    headers: IncomingHttpHeaders,
  ): void {
    this.status = status;
    this.headers = headers;
    if (!this.ok) return;
    const isStream = /^text\/event-stream/i.test(String(headers['content-type']));
    if (isStream) this.feedStream = this.streamParser(controller);
    const stop = (): void => {
      this.onResponseEnd();
      controller.abort(new Error('The rest of the reply is not needed'));
    };
    this.request.onStart?.({ headers, isStream, stop });
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Buffer): void {
    if (this.feedStream) {
      this.feedStream(chunk);
      return;
    }
    this.size += chunk.length;
    if (this.size > this.maxBytes) controller.abort(this.tooLarge());
    else this.chunks.push(chunk);
  }

  onResponseEnd(): void {
    this.release();
    const body = this.feedStream ? undefined : Buffer.concat(this.chunks.splice(0)).toString();
    this.resolve({ status: this.status, ok: this.ok, headers: this.headers, body });
  }

  onResponseError(_controller: unknown, error: Error): void {
    this.release();
    this.reject(error instanceof Failure ? error : unavailable(this.backend, describeNetworkError(error)));
  }

  private release(): void {
    this.stopListening?.();
    this.leave?.();
    this.leave = undefined;
  }

  private get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  private streamParser(controller: Dispatcher.DispatchController): (chunk: Buffer) => void {
    const decoder = new StringDecoder();
    const parser = createParser({
      maxBufferSize: this.maxBytes,
      onEvent: (event) => {
        if (event.data.length > this.maxBytes) controller.abort(this.tooLarge());
        else this.request.onEvent?.(event);
      },
      onRetry: this.request.onRetry,
      onError: ({ type }) => {
        if (type === 'max-buffer-size-exceeded') controller.abort(this.tooLarge());
      },
    });
    return (chunk) => parser.feed(decoder.write(chunk));
  }

  private tooLarge(): Failure {
    const message = `Backend "${this.backend}" sent a message over ${this.maxBytes} bytes (limits.maxResponseBytes)`;
    return new Failure('backend_error', message);
  }
}
