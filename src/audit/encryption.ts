import type { KeyObject } from 'node:crypto';
import { compactDecrypt } from 'jose/jwe/compact/decrypt';
import { CompactEncrypt } from 'jose/jwe/compact/encrypt';
import type { JsonObject } from '../util/json.js';
import { parseJson, stringifyJson } from '../util/wire-json.js';
import { keyIdOf } from './chain/format.js';

export type Encrypt = (data: unknown) => Promise<JsonObject>;

/** `data` stays an object, so that a store which has typed the field keeps taking it. */
export function encrypterFor(publicKey: KeyObject): Encrypt {
  const alg = publicKey.asymmetricKeyType === 'rsa' ? 'RSA-OAEP-256' : 'ECDH-ES+A256KW';
  const header = { alg, enc: 'A256GCM', kid: keyIdOf(publicKey) };
  return async (data) => ({
    jwe: await new CompactEncrypt(Buffer.from(stringifyJson(data)))
      .setProtectedHeader(header)
      .encrypt(publicKey),
  });
}

export async function decrypt(jwe: string, privateKey: KeyObject): Promise<unknown> {
  return parseJson(Buffer.from((await compactDecrypt(jwe, privateKey)).plaintext).toString());
}
