import { createPrivateKey, createPublicKey, type KeyObject } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { errorMessage } from './errors.js';

// Reads the keys of the audit log. The message of each error is meant to follow the file's name.

const SMALLEST_RSA_BITS = 2048;
const CURVES: readonly unknown[] = ['prime256v1', 'secp384r1', 'secp521r1'];

export function readSigningKey(file: string, side: 'private' | 'public'): KeyObject {
  const key = readKey(file, side);
  if (key?.asymmetricKeyType === 'ed25519') return key;
  throw new Error(
    `is not an Ed25519 ${side} key. Give the ${side === 'private' ? 'audit.key' : 'audit.pub'} that "vmcp audit keygen" writes`,
  );
}

export function readEncryptionKey(file: string, side: 'private' | 'public'): KeyObject {
  if (side === 'public' && readKey(file, 'private'))
    throw new Error('is a private key, with which this machine could read the data. Give the public key');
  const key = readKey(file, side);
  const { modulusLength = 0, namedCurve } = key?.asymmetricKeyDetails ?? {};
  const isStrongRsa = key?.asymmetricKeyType === 'rsa' && modulusLength >= SMALLEST_RSA_BITS;
  if (key && (key.asymmetricKeyType === 'x25519' || isStrongRsa || CURVES.includes(namedCurve))) return key;
  throw new Error(
    `is not an X25519, EC or RSA (2048 bits or more) ${side} key. "vmcp audit keygen --encryption" writes a pair`,
  );
}

/** Reads a key in PEM or JWK format. */
function readKey(file: string, side: 'private' | 'public'): KeyObject | undefined {
  let text: string;
  try {
    text = readFileSync(file, 'utf8').trim();
  } catch (error) {
    throw new Error(`cannot be read (${errorMessage(error)}). Check the path`);
  }
  try {
    const input = text.startsWith('{') ? { key: JSON.parse(text), format: 'jwk' as const } : text;
    return side === 'private' ? createPrivateKey(input) : createPublicKey(input);
  } catch {
    return undefined;
  }
}
