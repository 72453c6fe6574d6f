import { Cancellation } from '../../core/cancellation.js';
import { type Failure, toFailure } from '../../core/failure.js';
import type { Logger } from '../../core/logger.js';
import type { RpcMessage } from '../../protocol/jsonrpc.js';
import { deferred } from '../../util/async.js';
import { stringifyJson } from '../../util/wire-json.js';
import { HttpRefusal, Undelivered, unavailable } from '../failures.js';
import type { HttpRequester } from './http-client.js';
import { parseMessages, type SendOptions, type Transport, type TransportEvents } from './transport.js';

/** The HTTP+SSE transport of 2024-11-05. One stream carries every response, and the session ends with it. */
export class SseTransport implements Transport {
  readonly type = 'sse';
  private readonly closing = new Cancellation();
  private readonly endpoint = deferred<string>();

  constructor(
    private readonly backend: string,
    private readonly http: HttpRequester,
    private readonly events: TransportEvents,
    private readonly log: Logger,
  ) {
    void this.readStream().then((failure) => this.end(failure));
  }

  async send(message: RpcMessage, { cancellation, origin }: SendOptions = {}): Promise<void> {
    const response = await this.http.exchange({
      method: 'POST',
      path: await this.closing.race(this.endpoint.promise),
      headers: { 'content-type': 'application/json', ...origin?.call.trace },
      body: stringifyJson(message),
      caller: origin?.call.caller,
      cancellation: cancellation ?? this.closing,
    });
    const { ok, status, body = '' } = response;
    if (ok) return;
    // No specification says how an unknown session is refused, so servers use their own words.
    const isLost = status === 404 || status === 410 || /session|not (established|initialized)/i.test(body);
    if (!isLost) throw new HttpRefusal(this.backend, response);
    const failure = unavailable(this.backend, 'it no longer knows the session');
    // The transport ends later, so that this request fails with its own reason and not with the transport's.
    setImmediate(() => this.end(failure));
    throw status < 500 ? new Undelivered(failure) : failure;
  }

  async close(): Promise<void> {
    this.end(unavailable(this.backend, 'the connection was closed'));
  }

  private async readStream(): Promise<Failure> {
    try {
      const response = await this.http.exchange({
        method: 'GET',
        headers: { accept: 'text/event-stream' },
        cancellation: this.closing,
        onEvent: ({ event = 'message', data }) => {
          if (event === 'endpoint') this.endpoint.resolve(this.http.resolvePath(data));
          if (event !== 'message' || !data) return;
          for (const message of parseMessages(data, this.log)) this.events.message(message);
        },
      });
      // The body is dropped, because a JSON-RPC error cannot be the response to a GET.
      return response.ok
        ? unavailable(this.backend, 'its event stream ended')
        : new HttpRefusal(this.backend, { ...response, body: '' });
    } catch (error) {
      return toFailure(error);
    }
  }

  private end(failure: Failure): void {
    this.closing.cancel(failure);
    this.events.closed(failure);
    this.http.abortAll(failure);
  }
}
