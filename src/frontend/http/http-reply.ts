import type { ServerResponse } from 'node:http';
import type { RpcMessage } from '../../protocol/jsonrpc.js';
import { stringifyJson } from '../../util/wire-json.js';
import type { Outlet, Reply } from '../front.js';
import { cutOffIfUnread, EventStream, KEEP_ALIVE_MS } from './event-stream.js';

const SHORT_REPLY_CHARS = 64 * 1024;

export interface Acceptable {
  readonly json: boolean;
  readonly stream: boolean;
}

export function acceptableOf(accept = '*/*'): Acceptable {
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
  // A socket's own buffers take a short reply, whether or not anyone reads it.
  if (text.length > SHORT_REPLY_CHARS) cutOffIfUnread(response);
}

/** The reply to one POST: plain JSON if the result is the first thing to send, else a stream. */
export class HttpReply implements Outlet {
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

  /** `heldRequest` tells a cancelled request, whose stream just ends, from a message that needs no reply. */
  finish(reply: Reply | undefined, heldRequest: boolean): void {
    clearTimeout(this.keepAlive);
    const needsStream = reply
      ? !this.acceptable.json && reply.status === 200
      : heldRequest && this.acceptable.stream;
    if (this.stream || needsStream) {
      // A batch's replies go one by one: the official SDK's clients cannot read an array from a stream.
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
