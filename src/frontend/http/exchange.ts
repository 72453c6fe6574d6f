import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Sender } from '../../core/call.js';
import { Failure } from '../../core/failure.js';
import type { RequestMemory } from '../../core/request-memory.js';
import type { User } from '../../core/user.js';
import { asString } from '../../util/json.js';
import { parseInput, tooLarge } from '../front.js';

/** What Node keeps for a header's name or value, beyond its characters. */
const BYTES_PER_HEADER_PART = 32;

/** One HTTP request to an MCP route. A handler that throws a `Failure` has it recorded and sent. */
export interface Exchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly sender: Sender;
  /** Released when the handler has ended and its reply has left. */
  readonly memory: RequestMemory;
}

export type ExchangeHandler = (exchange: Exchange) => Promise<void>;

export function headerOf(request: IncomingMessage, name: string): string | undefined {
  return asString(request.headers[name]);
}

/** The memory that a request's path and headers take. The token is left out, since the client does not choose it. */
export function sizeOfHead({ url = '', rawHeaders }: IncomingMessage, { token = '' }: User): number {
  let size = url.length - token.length;
  for (const part of rawHeaders) size += part.length + BYTES_PER_HEADER_PART;
  return size;
}

/** Keeps the request that opens a stream charged until the stream closes. Throws if there is no room. */
export function keepUntilClosed({ response, memory }: Exchange): void {
  if (!response.destroyed) response.once('close', memory.keep());
}

export function httpRefusal(status: number, message: string): Failure {
  return new Failure('invalid_request', message, { status });
}

export function methodNotAllowed(allowed: string): ExchangeHandler {
  return async ({ response }) => {
    response.setHeader('allow', allowed);
    throw httpRefusal(405, `Method not allowed. This route takes ${allowed}`);
  };
}

/** Reads the request's own stream: a web `Request` would cost more than the rest of the call. */
export function readJson({ request, memory }: Exchange, maxBytes: number): Promise<unknown> {
  return new Promise<string>((resolve, reject) => {
    // A web page can send the other types without the browser asking first.
    if (!/^application\/json\s*(;|$)/i.test(request.headers['content-type'] ?? '')) {
      throw httpRefusal(415, 'Unsupported media type. Send Content-Type: application/json');
    }
    if (Number(request.headers['content-length']) > maxBytes) throw tooLarge(maxBytes);
    // The client left while its token was checked, so no event of the stream is still to come.
    if (request.destroyed) throw cutShort();
    const chunks: Buffer[] = [];
    let size = 0;
    const collect = (chunk: Buffer): void => {
      size += chunk.length;
      chunks.push(chunk);
      const refusal = size > maxBytes ? tooLarge(maxBytes) : memory.growTo(size);
      if (!refusal) return;
      // The rest is read and dropped, so that the client gets to see the refusal.
      request.off('data', collect);
      chunks.length = 0;
      reject(refusal);
    };
    const fail = (): void => reject(cutShort());
    request.on('data', collect).on('error', fail);
    request.once('end', () => {
      // Through the promise, a listener would keep the text in memory for as long as the request lasts.
      request.off('data', collect).off('error', fail);
      resolve(Buffer.concat(chunks).toString());
    });
  }).then((text) => parseInput(text, memory));
}

function cutShort(): Failure {
  return new Failure('cancelled', 'The request ended before its body did', { status: 400 });
}
