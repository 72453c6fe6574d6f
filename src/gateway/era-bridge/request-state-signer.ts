import { createPublicKey, generateKeyPairSync, type KeyObject, randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { RoutedCall } from '../../core/call.js';
import { Failure, invalidParams } from '../../core/failure.js';
import type { KeyValueStore } from '../../core/store.js';
import { sha256Hex } from '../../util/digest.js';

/** What the gateway signs into a `requestState`. */
export interface RoundState {
  /** The id of the call that was the first round. */
  readonly first: string;
  /**
   * The `requestState` that the backend or an inner middleware issued. A missing one is not the same as an empty
   * one.
   */
  readonly inner: string | undefined;
}

const MAX_REPLICA_KEYS = 1000;

/**
 * Signs and verifies the `requestState` that a client carries between rounds. The signature binds it to the user,
 * the request and an expiry. Each replica has its own key and shares only the public half, so Redis holds nothing
 * that can sign.
 */
export class RequestStateSigner {
  private readonly keyId = randomUUID();
  private readonly keys = generateKeyPairSync('ed25519');
  private readonly replicaKeys = new LRUCache<string, KeyObject>({ max: MAX_REPLICA_KEYS });

  constructor(private readonly keyValues: KeyValueStore) {}

  async sign({ first, inner }: RoundState, call: RoutedCall, lifetime: number): Promise<string> {
    const { SignJWT } = await import('jose/jwt/sign');
    const publicKey = this.keys.publicKey.export({ type: 'spki', format: 'pem' }).toString();
    await this.keyValues.put(`key ${this.keyId}`, publicKey, 2 * lifetime);
    return new SignJWT({ first, inner, owner: hashOwner(call) })
      .setProtectedHeader({ alg: 'EdDSA', kid: this.keyId })
      .setSubject(hashRequest(call))
      .setExpirationTime(Math.ceil((Date.now() + lifetime) / 1000))
      .sign(this.keys.privateKey);
  }

  async verify(signed: unknown, call: RoutedCall): Promise<RoundState> {
    const { jwtVerify } = await import('jose/jwt/verify');
    const state = await jwtVerify<RoundState & { owner: string }>(
      String(signed),
      ({ kid }) => this.findPublicKey(String(kid)),
      { algorithms: ['EdDSA'] },
    ).then(
      ({ payload }) => payload,
      () => undefined,
    );
    if (state && state.owner !== hashOwner(call))
      throw new Failure('not_found', 'No such call is waiting. Start the call again', { status: 404 });
    if (state?.sub === hashRequest(call)) return state;
    throw invalidParams(
      'The requestState is not valid for this request, or has expired. Start the call again',
    );
  }

  /** Throws if no replica has this key. */
  private async findPublicKey(keyId: string): Promise<KeyObject> {
    if (keyId === this.keyId) return this.keys.publicKey;
    const key =
      this.replicaKeys.get(keyId) ?? createPublicKey((await this.keyValues.get(`key ${keyId}`)) ?? '');
    this.replicaKeys.set(keyId, key);
    return key;
  }
}

function hashOwner({ caller }: RoutedCall): string {
  return sha256Hex(caller.user.key);
}

function hashRequest({ method, route }: RoutedCall): string {
  return sha256Hex(JSON.stringify([method, route.backend, route.target]));
}
