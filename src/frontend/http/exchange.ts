import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Sender } from '../../core/call.js';
import { Failure } from '../../core/failure.js';
import type { RequestMemory } from '../../core/request-memory.js';
import type { User } from '../../core/user.js';
import { asString } from '../../util/json.js';
import { parseInput, tooLarge } from '../dispatcher.js';

/** The memory that Node uses for a header's name or value, besides its characters. */
const BYTES_PER_HEADER_PART = 32;

/** One HTTP request to an MCP route. If its handler throws a `Failure`, that is recorded and sent to the client. */
export interface Exchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly sender: Sender;
  /** It is released when the handler has ended and the reply has been sent. */
  readonly memory: RequestMemory;
}

export type ExchangeHandler = (exchange: Exchange) => Promise<void>;

export function readHeader(request: IncomingMessage, name: string): string | undefined {
  return asString(request.headers[name]);
}

/**
 * The memory that a request's path and headers take. The token is left out, because the client does not choose its
 * size.
 */
export function sizeOfHead({ url = '', rawHeaders }: IncomingMessage, { token = '' }: User): number {
  let size = url.length - token.length;
  for (const part of rawHeaders) size += part.length + BYTES_PER_HEADER_PART;
  return size;
}

/**
 * Keeps the request that opens a stream charged to the memory budget until the stream closes. Throws if there is no
 * room.
 */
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

/** Reads the body from Node's own stream, because a web `Request` would cost more than the rest of the call. */
export function readJson({ request, memory }: Exchange, maxBytes: number): Promise<unknown> {
  return new Promise<string>((resolve, reject) => {
    // A web page can send other content types without a CORS preflight.
    if (!/^application\/json\s*(;|$)/i.test(request.headers['content-type'] ?? '')) {
      throw httpRefusal(415, 'Unsupported media type. Send Content-Type: application/json');
    }
    if (Number(request.headers['content-length']) > maxBytes) throw tooLarge(maxBytes);
    // The client disconnected while its token was checked, so the stream will emit no more events.
    if (request.destroyed) throw incompleteBody();
    const chunks: Buffer[] = [];
    let size = 0;
    const collect = (chunk: Buffer): void => {
      size += chunk.length;
      chunks.push(chunk);
      const refusal = size > maxBytes ? tooLarge(maxBytes) : memory.growTo(size);
      if (!refusal) return;
      // The rest of the body is read and dropped, so that the client can read the refusal.
      request.off('data', collect);
      chunks.length = 0;
      reject(refusal);
    };
    const fail = (): void => reject(incompleteBody());
    request.on('data', collect).on('error', fail);
    request.once('end', () => {
      // These listeners refer to the promise, and would keep the body in memory for as long as the request lasts.
      request.off('data', collect).off('error', fail);
      resolve(Buffer.concat(chunks).toString());
    });
  }).then((text) => parseInput(text, memory));
}

function incompleteBody(): Failure {
  return new Failure('cancelled', 'The request ended before its body did', { status: 400 });
}
