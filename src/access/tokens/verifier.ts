import { BulkheadRejectedError, bulkhead } from 'cockatiel';
import { decodeProtectedHeader, errors, type JWTVerifyGetKey, jwtVerify } from 'jose';
import type { OidcConfig } from '../../config/incoming.js';
import { hasExpired, type User, userFromClaims } from '../../core/user.js';
import { asString, type JsonObject } from '../../util/json.js';
import { growingCache } from '../../util/lru.js';
import { IdentityProvider, ProviderError } from './provider.js';

/** HMAC is never accepted, because anyone could then sign a token by using the public key as the secret. */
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
/**
 * RFC 9068 asks for the type `at+jwt`, but many providers write `JWT` or nothing. So only a type for another
 * purpose is refused.
 */
const OTHER_PURPOSE = /^(?!(application\/)?at\+jwt$).*\+jwt$/i;
/**
 * How long a verified token is cached. A withdrawn key or a revoked opaque token is noticed up to this much later.
 */
const CACHE_LIFETIME_MS = 60_000;
const MAX_CACHED_TOKENS = 20_000;
const MAX_CACHED_CHARS = 64 * 1024 * 1024;
const MAX_INTROSPECTIONS = 32;
const MAX_WAITING_INTROSPECTIONS = 1000;

/** The message goes to the client, so it must not quote anything from the token. */
export class InvalidTokenError extends Error {}

/** Verifies a bearer token and returns its user. It rejects with `InvalidTokenError` or `ProviderError`. */
export class TokenVerifier {
  private readonly provider: IdentityProvider;
  private readonly verified = growingCache<User>(MAX_CACHED_TOKENS, {
    maxSize: MAX_CACHED_CHARS,
    size: ({ claims }, token) => token.length + JSON.stringify(claims).length,
  });
  private readonly verifying = new Map<string, Promise<User>>();
  private readonly introspections = bulkhead(MAX_INTROSPECTIONS, MAX_WAITING_INTROSPECTIONS);

  constructor(
    private readonly config: OidcConfig,
    clientSecret: () => string | undefined,
  ) {
    this.provider = new IdentityProvider(config, clientSecret);
  }

  authenticate(token: string): User | Promise<User> {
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
    if (hasExpired(user)) throw new InvalidTokenError('The token has expired');
    this.verified.set(token, user, { ttl: CACHE_LIFETIME_MS });
    return user;
  }

  private async checkSignature(token: string): Promise<JsonObject> {
    if (OTHER_PURPOSE.test(asString(decodeProtectedHeader(token).typ) ?? ''))
      throw new InvalidTokenError('The token is not an access token');
    try {
      return await signedClaims(token, this.provider.keyFor);
    } catch (error) {
      if (error instanceof ProviderError) throw error;
      if (error instanceof errors.JWTExpired) throw new InvalidTokenError('The token has expired');
      if (error instanceof errors.JWTClaimValidationFailed)
        throw new InvalidTokenError('The token is not valid yet, or its times are malformed');
      throw new InvalidTokenError('The token is not signed with a public key of the issuer');
    }
  }

  private async introspect(token: string): Promise<JsonObject> {
    const { introspectionUrl, issuer } = this.config;
    if (!introspectionUrl) throw new InvalidTokenError('The token is not a JWT');
    const { active, ...claims } = await this.introspections
      .execute(() => this.provider.introspect(introspectionUrl, token))
      .catch((error) => {
        throw error instanceof BulkheadRejectedError
          ? new ProviderError('too many tokens await introspection')
          : error;
      });
    if (!active) throw new InvalidTokenError('The token is not active');
    if (/refresh/i.test(String(claims.token_type)))
      throw new InvalidTokenError('The token is not an access token');
    if (Number(claims.nbf) * 1000 > Date.now()) throw new InvalidTokenError('The token is not valid yet');
    // The endpoint belongs to the issuer, so RFC 7662 lets it leave out `iss`.
    return { iss: issuer, ...claims };
  }
}

/** A token without a key id may match several keys, as when a rotation publishes both the old key and the new. */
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
  if (iss !== issuer) throw new InvalidTokenError('The token is from another issuer');
  if (![aud].flat().includes(audience)) throw new InvalidTokenError('The token is for another audience');
  if (typeof exp !== 'number') throw new InvalidTokenError('The token has no expiry');
  if (typeof sub !== 'string' || sub === '') throw new InvalidTokenError('The token has no subject');
  // Taken as a bearer token, it would lose the protection that its issuer gave it.
  if (cnf !== undefined)
    throw new InvalidTokenError('The token is bound to a key, which this gateway cannot check');
}
