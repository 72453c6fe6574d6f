import { userInfo } from 'node:os';
import type { OidcConfig } from '../config/incoming.js';
import type { Settings } from '../config/schema.js';
import { Failure } from '../core/failure.js';
import type { Logger } from '../core/logger.js';
import { ANONYMOUS_USER, tokenlessUser, UNKNOWN_USER, type User } from '../core/user.js';
import { errorMessage } from '../util/errors.js';
import type { JsonObject } from '../util/json.js';

const BEARER = /^Bearer +([\w.~+/|:-]+=*)$/i;
const ANY_BEARER = /^Bearer +\S/i;
const OUTAGE_WARNING_GAP_MS = 60_000;

/** A refusal in the terms of RFC 6750, which tells a client how to get a valid token. */
export class Challenge extends Failure {
  constructor(
    readonly error: 'invalid_request' | 'invalid_token' | 'insufficient_scope',
    message: string,
    /** The user is known only if the token is valid and lacks a scope. */
    readonly user = UNKNOWN_USER,
  ) {
    const lacksScope = error === 'insufficient_scope';
    super(lacksScope ? 'denied' : 'unauthenticated', message, { status: lacksScope ? 403 : 401 });
  }
}

/** Finds out who sent a request. */
export interface Authenticator {
  /**
   * The user of a request whose token has not been accepted yet. Without authentication, it is the user of every
   * request.
   */
  readonly defaultUser: User;
  /** Takes the `Authorization` header. It throws a `Failure` if the caller is refused. */
  identify(authorization: string | undefined): User | Promise<User>;
}

export async function createAuthenticator(settings: Settings, log: Logger): Promise<Authenticator> {
  const { type, oidc } = settings().incomingAuth;
  if (oidc) return tokenAuthenticator(oidc, settings, log);
  const user = type === 'local' ? systemUser() : ANONYMOUS_USER;
  return { defaultUser: user, identify: () => user };
}

function systemUser(): User {
  const { username } = userInfo();
  return tokenlessUser(username, `Local User: ${username}`);
}

async function tokenAuthenticator(
  config: OidcConfig,
  settings: Settings,
  log: Logger,
): Promise<Authenticator> {
  const { InvalidTokenError, TokenVerifier } = await import('./tokens/verifier.js');
  const verifier = new TokenVerifier(config, () => settings().incomingAuth.oidc?.clientSecret);
  let quietUntil = 0;

  function withScopes(user: User): User {
    const missing = missingScopes(user.claims, config);
    if (missing.length === 0) return user;
    throw new Challenge('insufficient_scope', `The token lacks required scopes: ${missing.join(', ')}`, user);
  }

  function accept(user: User): User {
    // The provider works again, so its next outage is logged at once.
    quietUntil = 0;
    return withScopes(user);
  }

  function refuse(error: unknown): never {
    if (error instanceof InvalidTokenError) throw new Challenge('invalid_token', error.message);
    if (performance.now() >= quietUntil) {
      quietUntil = performance.now() + OUTAGE_WARNING_GAP_MS;
      log.warn('the identity provider cannot check tokens, so their requests are refused', {
        error: errorMessage(error),
      });
    }
    // This is not a 401, because a client would then discard a token that may be valid.
    throw new Failure('unauthenticated', 'The identity provider cannot be reached. Try again later', {
      status: 503,
    });
  }

  return {
    defaultUser: UNKNOWN_USER,
    identify(authorization) {
      const token = BEARER.exec(authorization ?? '')?.[1];
      if (!token && ANY_BEARER.test(authorization ?? ''))
        throw new Challenge('invalid_token', 'The token is malformed');
      if (!token)
        throw new Challenge(
          'invalid_request',
          'Send an access token in the Authorization header, with the Bearer scheme',
        );
      const user = verifier.authenticate(token);
      return user instanceof Promise ? user.then(accept, refuse) : withScopes(user);
    },
  };
}

/**
 * Returns the required scopes that a token lacks. A scope counts as granted if a broader one implies it, in any
 * number of steps.
 */
function missingScopes({ scope, scp }: JsonObject, { requiredScopes, impliedScopes }: OidcConfig): string[] {
  if (requiredScopes.length === 0) return [];
  const granted = new Set([scope ?? scp ?? []].flat().join(' ').split(' '));
  // A loop over a set also visits the items that are added during the loop.
  for (const broader of granted) {
    if (Object.hasOwn(impliedScopes, broader))
      for (const narrower of impliedScopes[broader] ?? []) granted.add(narrower);
  }
  return requiredScopes.filter((required) => !granted.has(required));
}
