import { read, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { createGunzip } from 'node:zlib';
import { detectEncoding } from '../../util/files.js';

const CHUNK_BYTES = 64 * 1024;
const FOLLOW_POLL_MS = 200;
/** Enough of the end of what was read to hold a line's hash or id. */
const OVERLAP_BYTES = 1024;
/** Enough for gzip's mark, a byte-order mark, or the zero bytes of UTF-16 without one. */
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

export async function* bytesOf(descriptor: number, length: number): Bytes {
  for (let position = 0; position < length; ) {
    const chunk = await chunkAt(descriptor, position, Math.min(CHUNK_BYTES, length - position));
    if (chunk.length === 0) throw new Error('it was truncated meanwhile');
    position += chunk.length;
    yield chunk;
  }
}

/** Waits for more at the end of the file, until it is truncated or another file has its name. */
export async function* followedBytesOf(path: string): Bytes {
  const file = await open(path);
  try {
    const { ino } = await file.stat();
    let overlap: Buffer = Buffer.alloc(0);
    for (let position = 0, isReplaced = false; ; ) {
      const chunk = await chunkAt(file.fd, position - overlap.length);
      // The size would not tell of a file that was truncated and has grown again.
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

/** The text in the bytes, whether they are gzipped or not, in UTF-8 or UTF-16. Any other byte becomes U+FFFD. */
export async function* textOf(bytes: Bytes, onBadBytes: () => void): AsyncIterable<string> {
  const { head, all } = await peek(bytes);
  if (head[0] === 0x1f && head[1] === 0x8b) return yield* textOf(gunzipped(all), onBadBytes);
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
    // A stream that fails keeps back what it had ready, which here is the last events before the damage.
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
