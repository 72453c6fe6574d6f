import { createCipheriv, createDecipheriv, hash, randomBytes } from 'node:crypto';
import { sha256Hex } from '../util/digest.js';

// A session's fields hold backends' session ids and subscribed URIs. They are encrypted with a key derived from the
// client's session id, which Redis never sees.

const CIPHER = 'aes-256-gcm';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

export function hashSessionId(sessionId: string): string {
  return sha256Hex(`vmcp session key ${sessionId}`);
}

/** Returns `REVISION:CIPHERTEXT`. Redis reads only the revision, which goes up with each write of the field. */
export function encryptField(sessionId: string, field: string, revision: number, value: unknown): string {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv(CIPHER, deriveKey(sessionId), nonce).setAAD(Buffer.from(field));
  const parts = [nonce, cipher.update(JSON.stringify(value ?? null)), cipher.final(), cipher.getAuthTag()];
  return `${revision}:${Buffer.concat(parts).toString('base64url')}`;
}

export function parseRevision(encrypted: string | undefined): number {
  return Number.parseInt(encrypted ?? '', 10) || 0;
}

/** Returns undefined if the value was not encrypted for this session and field. */
export function decryptField(sessionId: string, field: string, encrypted: string): unknown {
  const bytes = Buffer.from(encrypted.slice(encrypted.indexOf(':') + 1), 'base64url');
  try {
    const decipher = createDecipheriv(CIPHER, deriveKey(sessionId), bytes.subarray(0, NONCE_BYTES), {
      authTagLength: TAG_BYTES,
    });
    decipher.setAAD(Buffer.from(field)).setAuthTag(bytes.subarray(-TAG_BYTES));
    const text = Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]);
    return JSON.parse(text.toString()) ?? undefined;
  } catch {
    return undefined;
  }
}

function deriveKey(sessionId: string): Buffer {
  return hash('sha256', `vmcp session seal ${sessionId}`, 'buffer');
}
