import type { ServerResponse } from 'node:http';
import type { RpcMessage } from '../../protocol/jsonrpc.js';
import { stringifyJson } from '../../util/wire-json.js';
import type { Reply, ResponseSink } from '../dispatcher.js';
import { disconnectIfUnread, EventStream, KEEP_ALIVE_MS } from './event-stream.js';

const SHORT_REPLY_CHARS = 64 * 1024;

/** The forms of response that a request's `Accept` header allows. */
export interface Acceptable {
  readonly json: boolean;
  readonly stream: boolean;
}

export function parseAccept(accept = '*/*'): Acceptable {
  return {
    json: /application\/(json|\*)|\*\/\*/i.test(accept),
    stream: /text\/(event-stream|\*)|\*\/\*/i.test(accept),
  };
}

export function writeJson(
  response: ServerResponse,
  { status, body }: { status: number; body: unknown },
): void {
  const text = stringifyJson(body);
  response.writeHead(status, {
    'content-type': 'application/json',
    'content-length': Buffer.byteLength(text),
  });
  response.end(text);
  // A short reply fits into the socket's own buffers, whether or not anyone reads it.
  if (text.length > SHORT_REPLY_CHARS) disconnectIfUnread(response);
}

/** The response to one POST. It is plain JSON if the result is the first thing to send, and a stream otherwise. */
export class HttpReply implements ResponseSink {
  private readonly keepAlive: NodeJS.Timeout | undefined;
  private stream: EventStream | undefined;

  constructor(
    private readonly response: ServerResponse,
    private readonly acceptable: Acceptable,
    private readonly maxBuffered: number,
  ) {
    if (acceptable.stream) this.keepAlive = setTimeout(() => this.open(), KEEP_ALIVE_MS);
  }

  send(message: RpcMessage): boolean {
    return this.acceptable.stream && !this.response.writableEnded && this.open().send(message);
  }

  /**
   * Without a reply, `heldRequest` tells a cancelled request, whose stream just ends, from a message that needs no
   * reply.
   */
  finish(reply: Reply | undefined, heldRequest: boolean): void {
    clearTimeout(this.keepAlive);
    const needsStream = reply
      ? !this.acceptable.json && reply.status === 200
      : heldRequest && this.acceptable.stream;
    if (this.stream || needsStream) {
      // A batch's replies are sent one by one, because the official SDK's clients cannot read an array from a
      // stream.
      for (const message of [reply?.body ?? []].flat()) this.open().send(message);
      this.open().end();
    } else if (reply) {
      writeJson(this.response, reply);
    } else {
      this.response.writeHead(202, { 'content-length': 0 }).end();
    }
  }

  private open(): EventStream {
    this.stream ??= new EventStream(this.response, this.maxBuffered);
    return this.stream;
  }
}
