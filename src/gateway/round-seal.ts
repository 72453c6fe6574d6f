import { createPublicKey, generateKeyPairSync, type KeyObject, randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { RoutedCall } from '../core/call.js';
import { Failure, invalidParams } from '../core/failure.js';
import type { KeyValueStore } from '../core/replicas.js';
import { sha256Hex } from '../util/digest.js';

export interface RoundState {
  /** The id of the call that was the first round. */
  readonly first: string;
  /** The `requestState` that the layers below issued. Missing and empty are different. */
  readonly inner: string | undefined;
}

const MAX_REPLICA_KEYS = 1000;

/**
 * Signs the `requestState` that a client carries between rounds, binding it to the user, the request and a time.
 * Each replica has a key of its own and shares only the public half, so the store holds nothing that can sign.
 */
export class RoundSeal {
  private readonly keyId = randomUUID();
  private readonly keys = generateKeyPairSync('ed25519');
  private readonly replicaKeys = new LRUCache<string, KeyObject>({ max: MAX_REPLICA_KEYS });

  constructor(private readonly notes: KeyValueStore | undefined) {}

  async seal({ first, inner }: RoundState, call: RoutedCall, lifetime: number): Promise<string> {
    const { SignJWT } = await import('jose/jwt/sign');
    const publicKey = this.keys.publicKey.export({ type: 'spki', format: 'pem' }).toString();
    await this.notes?.put(`key ${this.keyId}`, publicKey, 2 * lifetime);
    return new SignJWT({ first, inner, owner: ownerOf(call) })
      .setProtectedHeader({ alg: 'EdDSA', kid: this.keyId })
      .setSubject(bindingOf(call))
      .setExpirationTime(Math.ceil((Date.now() + lifetime) / 1000))
      .sign(this.keys.privateKey);
  }

  async open(sealed: unknown, call: RoutedCall): Promise<RoundState> {
    const { jwtVerify } = await import('jose/jwt/verify');
    const state = await jwtVerify<RoundState & { owner: string }>(
      String(sealed),
      ({ kid }) => this.publicKeyOf(String(kid)),
      { algorithms: ['EdDSA'] },
    ).then(
      ({ payload }) => payload,
      () => undefined,
    );
    if (state && state.owner !== ownerOf(call))
      throw new Failure('not_found', 'No such call is waiting. Start the call again', { status: 404 });
    if (state?.sub === bindingOf(call)) return state;
    throw invalidParams(
      'The requestState is not valid for this request, or has expired. Start the call again',
    );
  }

  /** Throws for a key that no replica has. */
  private async publicKeyOf(keyId: string): Promise<KeyObject> {
    if (keyId === this.keyId) return this.keys.publicKey;
    const key = this.replicaKeys.get(keyId) ?? createPublicKey((await this.notes?.get(`key ${keyId}`)) ?? '');
    this.replicaKeys.set(keyId, key);
    return key;
  }
}

function ownerOf({ caller }: RoutedCall): string {
  return sha256Hex(caller.user.key);
}

function bindingOf({ method, route }: RoutedCall): string {
  return sha256Hex(JSON.stringify([method, route.backend, route.target]));
}
