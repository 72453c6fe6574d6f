import { closeSync, openSync, readSync } from 'node:fs';
import { errorCode, errorMessage } from '../util/errors.js';
import { detectEncoding } from '../util/files.js';

const MAX_FILE_BYTES = 16 * 1024 * 1024;
const CHUNK_BYTES = 64 * 1024;
const PIPE_POLL_MS = 10;

export function readText(file: string): string {
  const bytes = readBytes(file);
  return new TextDecoder(detectEncoding(bytes), { fatal: true }).decode(bytes);
}

export function cannotBeRead(error: unknown): string {
  return `cannot be read: ${whyUnreadable(error)}`;
}

function readBytes(file: string): Buffer {
  let descriptor: number;
  try {
    descriptor = openSync(file, 'r');
  } catch (error) {
    // Windows has no /dev/stdin, and Linux cannot open it if the input is a socket.
    if (file === '/dev/stdin') return readToEnd(0);
    throw error;
  }
  try {
    return readToEnd(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** Checks the size while it reads, because a pipe's size is not known in advance. */
function readToEnd(descriptor: number): Buffer {
  const chunks: Buffer[] = [];
  for (let total = 0; total <= MAX_FILE_BYTES; ) {
    const chunk = nextChunk(descriptor);
    if (chunk.length === 0) return Buffer.concat(chunks);
    chunks.push(chunk);
    total += chunk.length;
  }
  throw new Error('it is larger than 16 MiB');
}

function nextChunk(descriptor: number): Buffer {
  const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
  for (;;) {
    try {
      return Buffer.from(buffer.subarray(0, readSync(descriptor, buffer)));
    } catch (error) {
      // On Windows, a pipe ends with this error.
      if (errorCode(error) === 'EOF') return Buffer.alloc(0);
      if (errorCode(error) !== 'EAGAIN') throw error;
      // The input is non-blocking, and its writer is not ready yet.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, PIPE_POLL_MS);
    }
  }
}

function whyUnreadable(error: unknown): string {
  const code = errorCode(error);
  if (code === 'ENOENT') return 'there is no such file. Check the path';
  if (code === 'EISDIR') return 'it is a folder. Name the file inside it';
  if (code === 'ERR_ENCODING_INVALID_ENCODED_DATA') return 'it is not UTF-8 text. Save it as UTF-8';
  return errorMessage(error);
}
