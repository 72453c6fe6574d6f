import { createHash } from 'node:crypto';

/** The first `length` hex digits of the text's SHA-256. */
export function sha256Hex(text: string, length = 32): string {
  return createHash('sha256').update(text).digest('hex').slice(0, length);
}

/** Identifies a session in logs without revealing its id. */
export function sessionDigest(id: string): string {
  return sha256Hex(id, 16);
}
