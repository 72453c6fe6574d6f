import { read, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { createGunzip } from 'node:zlib';
import { detectEncoding } from '../../util/files.js';

const CHUNK_BYTES = 64 * 1024;
const FOLLOW_POLL_MS = 200;
/** This much of what was last read is compared again. It is enough to include a line's hash or id. */
const OVERLAP_BYTES = 1024;
/** This is enough for gzip's magic number, a byte-order mark, or the zero bytes of UTF-16 without one. */
const SNIFF_BYTES = 2;

export type Bytes = AsyncIterable<Buffer>;

async function chunkAt(descriptor: number, position: number, length = CHUNK_BYTES): Promise<Buffer> {
  const { buffer, bytesRead } = await promisify(read)(
    descriptor,
    Buffer.allocUnsafe(length),
    0,
    length,
    position,
  );
  return buffer.subarray(0, bytesRead);
}

export async function* readBytes(descriptor: number, length: number): Bytes {
  for (let position = 0; position < length; ) {
    const chunk = await chunkAt(descriptor, position, Math.min(CHUNK_BYTES, length - position));
    if (chunk.length === 0) throw new Error('it was truncated meanwhile');
    position += chunk.length;
    yield chunk;
  }
}

/** Follows a file: waits for more at its end, until it is truncated or another file takes its name. */
export async function* followFile(path: string): Bytes {
  const file = await open(path);
  try {
    const { ino } = await file.stat();
    let overlap: Buffer = Buffer.alloc(0);
    for (let position = 0, isReplaced = false; ; ) {
      const chunk = await chunkAt(file.fd, position - overlap.length);
      // The size alone would not reveal a file that was truncated and has grown again.
      if (!chunk.subarray(0, overlap.length).equals(overlap)) return;
      const fresh = chunk.subarray(overlap.length);
      position += fresh.length;
      overlap = chunk.subarray(-OVERLAP_BYTES);
      if (fresh.length > 0) yield fresh;
      // The old file is read to its end once more after the new one has appeared.
      else if (isReplaced) return;
      else {
        await sleep(FOLLOW_POLL_MS);
        isReplaced = (statSync(path, { throwIfNoEntry: false })?.ino ?? ino) !== ino;
      }
    }
  } finally {
    await file.close();
  }
}

/** Decodes bytes that may be gzipped, and in UTF-8 or UTF-16. An invalid byte becomes U+FFFD. */
export async function* decodeText(bytes: Bytes, onBadBytes: () => void): AsyncIterable<string> {
  const { head, all } = await peek(bytes);
  if (head[0] === 0x1f && head[1] === 0x8b) return yield* decodeText(gunzipped(all), onBadBytes);
  let decoder = new TextDecoder(detectEncoding(head), { fatal: true });
  const decode = (chunk: Buffer): string => {
    try {
      return decoder.decode(chunk, { stream: true });
    } catch {
      onBadBytes();
      decoder = new TextDecoder(decoder.encoding);
      return decoder.decode(chunk, { stream: true });
    }
  };
  for await (const chunk of all) yield decode(chunk);
}

async function* gunzipped(bytes: Bytes): Bytes {
  const gunzip = createGunzip({ chunkSize: CHUNK_BYTES });
  try {
    yield* Readable.from(bytes)
      .on('error', (error) => gunzip.destroy(error))
      .pipe(gunzip);
  } catch (error) {
    // A stream that fails withholds what it has buffered, which here is the last events before the damage.
    for (let ready: Buffer | null = gunzip.read(); ready; ready = gunzip.read()) yield ready;
    throw error;
  }
}

async function peek(bytes: Bytes): Promise<{ head: Buffer; all: Bytes }> {
  const chunks = bytes[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < SNIFF_BYTES) {
    const next = await chunks.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* all(): Bytes {
    yield head;
    yield* { [Symbol.asyncIterator]: () => chunks };
  }
  return { head, all: all() };
}
