import { BulkheadRejectedError, bulkhead } from 'cockatiel';
import { decodeProtectedHeader, errors, type JWTVerifyGetKey, jwtVerify } from 'jose';
import { LRUCache } from 'lru-cache';
import type { OidcConfig } from '../../config/incoming.js';
import { hasExpired, type User, userFromClaims } from '../../core/user.js';
import { asString, type JsonObject } from '../../util/json.js';
import { Provider, ProviderTrouble } from './provider.js';

/** Never HMAC: with a public key as its secret, anyone could sign. */
const ALGORITHMS = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
  'Ed25519',
];
/** RFC 9068 asks for `at+jwt`, but many providers write `JWT` or nothing. So only a declared other purpose is refused. */
const OTHER_PURPOSE = /^(?!(application\/)?at\+jwt$).*\+jwt$/i;
/** How long a verdict stands, and so how late a withdrawn key or a revoked opaque token is noticed. */
const VERDICT_LIFETIME_MS = 60_000;
const MAX_VERDICTS = 20_000;
const MAX_VERDICT_CHARS = 64 * 1024 * 1024;
const MAX_INTROSPECTIONS = 32;
const MAX_WAITING_INTROSPECTIONS = 1000;

/** Its message goes to the client, and has nothing from the token. */
export class InvalidToken extends Error {}

/** Tells whose a bearer token is. Rejects with `InvalidToken` or `ProviderTrouble`. */
export class Verifier {
  private readonly provider: Provider;
  private readonly verified = new LRUCache<string, User>({
    max: MAX_VERDICTS,
    ttl: VERDICT_LIFETIME_MS,
    maxSize: MAX_VERDICT_CHARS,
    sizeCalculation: ({ claims }, token) => token.length + JSON.stringify(claims).length,
  });
  private readonly verifying = new Map<string, Promise<User>>();
  private readonly introspections = bulkhead(MAX_INTROSPECTIONS, MAX_WAITING_INTROSPECTIONS);

  constructor(
    private readonly config: OidcConfig,
    clientSecret: () => string | undefined,
  ) {
    this.provider = new Provider(config, clientSecret);
  }

  userOf(token: string): User | Promise<User> {
    const known = this.verified.get(token);
    if (known && !hasExpired(known)) return known;
    const pending =
      this.verifying.get(token) ?? this.verify(token).finally(() => this.verifying.delete(token));
    this.verifying.set(token, pending);
    return pending;
  }

  private async verify(token: string): Promise<User> {
    const claims = await (isJwt(token) ? this.checkSignature(token) : this.introspect(token));
    checkClaims(claims, this.config);
    const user = { ...userFromClaims(claims), token, expiresAt: Number(claims.exp) * 1000 };
    if (hasExpired(user)) throw new InvalidToken('The token has expired');
    this.verified.set(token, user);
    return user;
  }

  private async checkSignature(token: string): Promise<JsonObject> {
    if (OTHER_PURPOSE.test(asString(decodeProtectedHeader(token).typ) ?? ''))
      throw new InvalidToken('The token is not an access token');
    try {
      return await signedClaims(token, this.provider.keyFor);
    } catch (error) {
      if (error instanceof ProviderTrouble) throw error;
      if (error instanceof errors.JWTExpired) throw new InvalidToken('The token has expired');
      if (error instanceof errors.JWTClaimValidationFailed)
        throw new InvalidToken('The token is not valid yet, or its times are malformed');
      throw new InvalidToken('The token is not signed with a public key of the issuer');
    }
  }

  private async introspect(token: string): Promise<JsonObject> {
    const { introspectionUrl, issuer } = this.config;
    if (!introspectionUrl) throw new InvalidToken('The token is not a JWT');
    const { active, ...claims } = await this.introspections
      .execute(() => this.provider.introspect(introspectionUrl, token))
      .catch((error) => {
        throw error instanceof BulkheadRejectedError
          ? new ProviderTrouble('too many tokens await introspection')
          : error;
      });
    if (!active) throw new InvalidToken('The token is not active');
    if (/refresh/i.test(String(claims.token_type)))
      throw new InvalidToken('The token is not an access token');
    if (Number(claims.nbf) * 1000 > Date.now()) throw new InvalidToken('The token is not valid yet');
    // The endpoint is the issuer's own, so RFC 7662 lets it leave its name out.
    return { iss: issuer, ...claims };
  }
}

/** A token that names no key may fit several, as while a rotation publishes the old one and the new. */
async function signedClaims(token: string, keyFor: JWTVerifyGetKey): Promise<JsonObject> {
  try {
    return (await jwtVerify(token, keyFor, { algorithms: ALGORITHMS })).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    for await (const key of error) {
      try {
        return await signedClaims(token, () => key);
      } catch (failure) {
        if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
      }
    }
    throw error;
  }
}

function isJwt(token: string): boolean {
  try {
    return token.split('.').length === 3 && 'alg' in decodeProtectedHeader(token);
  } catch {
    return false;
  }
}

function checkClaims({ iss, aud, exp, sub, cnf }: JsonObject, { issuer, audience }: OidcConfig): void {
  if (iss !== issuer) throw new InvalidToken('The token is from another issuer');
  if (![aud].flat().includes(audience)) throw new InvalidToken('The token is for another audience');
  if (typeof exp !== 'number') throw new InvalidToken('The token has no expiry');
  if (typeof sub !== 'string' || sub === '') throw new InvalidToken('The token has no subject');
  // Taken as a bearer token, it would lose the protection that its issuer gave it.
  if (cnf !== undefined)
    throw new InvalidToken('The token is bound to a key, which this gateway cannot check');
}
