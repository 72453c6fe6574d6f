import type { IncomingMessage } from 'node:http';
import { asObject, asString, type JsonObject } from '../../util/json.js';
import { LineSplitter } from '../../util/line-splitter.js';

// Reads the responses of the API server.

const MIB = 1024 * 1024;
/** A page of a hundred of the largest Secrets has about 140 MiB. */
const MAX_REPLY_BYTES = 256 * MIB;
/** An event holds one object, and the server accepts none over 3 MiB. */
const MAX_EVENT_BYTES = 16 * MIB;

export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
    /** A busy server has asked for a pause, and that pause is over. */
    readonly canRetry = false,
  ) {
    super(message);
  }
}

export async function readObject(response: IncomingMessage): Promise<JsonObject> {
  return parse((await readBody(response)) || '{}', response);
}

/** Why a request was refused, if the response says. */
export function readErrorMessage(response: IncomingMessage): Promise<string | undefined> {
  return readObject(response).then(
    ({ message }) => asString(message),
    () => undefined,
  );
}

/** The events of a watch. One that reports an error is thrown. */
export async function* readEvents(response: IncomingMessage): AsyncGenerator<JsonObject> {
  const lines: string[] = [];
  const splitter = new LineSplitter(MAX_EVENT_BYTES, {
    line: (line) => lines.push(line),
    overflow() {
      throw tooLarge('an event', MAX_EVENT_BYTES, response);
    },
  });
  for await (const chunk of response) {
    splitter.feed(chunk);
    for (const line of lines.splice(0)) {
      const event = parse(line, response);
      const { code, message } = asObject(event.object);
      if (event.type === 'ERROR') throw new ApiError(Number(code), String(message));
      yield event;
    }
  }
}

async function readBody(response: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    if (size > MAX_REPLY_BYTES) throw tooLarge('a reply', MAX_REPLY_BYTES, response);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** The parser's own error is not used, because it would quote the text, which may belong to a Secret. */
function parse(text: string, { statusCode = 0 }: IncomingMessage): JsonObject {
  try {
    return asObject(JSON.parse(text));
  } catch {
    throw new ApiError(statusCode, 'the reply of the API server is not JSON');
  }
}

function tooLarge(what: string, limit: number, { statusCode = 0 }: IncomingMessage): ApiError {
  return new ApiError(statusCode, `the API server sent ${what} over ${limit / MIB} MiB`);
}
