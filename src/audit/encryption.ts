import type { KeyObject } from 'node:crypto';
import { compactDecrypt } from 'jose/jwe/compact/decrypt';
import { CompactEncrypt } from 'jose/jwe/compact/encrypt';
import type { JsonObject } from '../util/json.js';
import { parseJson, stringifyJson } from '../util/wire-json.js';
import { computeKeyId } from './chain/format.js';

export type Encrypt = (data: unknown) => Promise<JsonObject>;

/**
 * Creates the function that encrypts an event's `data`. The result is still an object, so that a log store which
 * has typed the field keeps accepting it.
 */
export function createEncrypter(publicKey: KeyObject): Encrypt {
  const alg = publicKey.asymmetricKeyType === 'rsa' ? 'RSA-OAEP-256' : 'ECDH-ES+A256KW';
  const header = { alg, enc: 'A256GCM', kid: computeKeyId(publicKey) };
  return async (data) => ({
    jwe: await new CompactEncrypt(Buffer.from(stringifyJson(data)))
      .setProtectedHeader(header)
      .encrypt(publicKey),
  });
}

export async function decrypt(jwe: string, privateKey: KeyObject): Promise<unknown> {
  return parseJson(Buffer.from((await compactDecrypt(jwe, privateKey)).plaintext).toString());
}
