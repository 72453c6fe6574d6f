import type { ServerResponse } from 'node:http';
import { Cancellation } from '../../core/cancellation.js';
import { Failure } from '../../core/failure.js';
import type { Outgoing } from '../../protocol/jsonrpc.js';
import { stringifyJson } from '../../util/wire-json.js';
import type { Stream } from '../session.js';

/** This is shorter than the idle timeout of common proxies. */
export const KEEP_ALIVE_MS = 15_000;
/** Node checks for progress once in this time, so a reader that has stopped is disconnected within twice as long. */
const UNREAD_MS = 2 * KEEP_ALIVE_MS;

export function disconnectIfUnread(response: ServerResponse): void {
  response.setTimeout(UNREAD_MS, () => response.destroy());
}

/**
 * A response as server-sent events. It is disconnected when its reader falls more than `maxBuffered` bytes behind.
 */
export class EventStream implements Stream {
  readonly closed = new Cancellation();
  private readonly waitingForFlush: (() => void)[] = [];

  constructor(
    private readonly response: ServerResponse,
    private readonly maxBuffered: number,
  ) {
    response.writeHead(200, {
      'content-type': 'text/event-stream',
      'cache-control': 'no-cache, no-transform',
      'x-accel-buffering': 'no',
    });
    response.flushHeaders();
    // Keep-alives count as progress for as long as the socket accepts them.
    disconnectIfUnread(response);
    const keepAlive = setInterval(() => this.write(': keep-alive\n\n'), KEEP_ALIVE_MS);
    const flushed = (): void => {
      for (const listener of this.waitingForFlush.splice(0)) listener();
    };
    response.on('drain', flushed);
    const close = (): void => {
      clearInterval(keepAlive);
      flushed();
      this.closed.cancel(new Failure('cancelled', 'The stream was closed'));
    };
    if (response.destroyed) close();
    else response.once('close', close);
  }

  send(outgoing: Outgoing): boolean {
    return this.event('message', stringifyJson(outgoing));
  }

  /** `data` must be a single line. */
  event(name: string, data: string): boolean {
    return this.write(`event: ${name}\ndata: ${data}\n\n`);
  }

  /** Runs `listener` when what has been sent so far no longer waits in memory for the reader. */
  whenFlushed(listener: () => void): void {
    if (this.response.writableNeedDrain && !this.closed.reason) this.waitingForFlush.push(listener);
    else listener();
  }

  end(): void {
    this.response.end();
  }

  private write(text: string): boolean {
    const { response } = this;
    if (response.writableLength > this.maxBuffered) response.destroy();
    if (response.destroyed || response.writableEnded) return false;
    response.write(text);
    return true;
  }
}
