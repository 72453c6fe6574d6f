import { userInfo } from 'node:os';
import type { OidcConfig } from '../config/incoming.js';
import type { Settings } from '../config/schema.js';
import { Failure } from '../core/failure.js';
import type { Logger } from '../core/logger.js';
import { ANONYMOUS_USER, tokenlessUser, UNKNOWN_USER, type User } from '../core/user.js';
import { errorMessage } from '../util/errors.js';
import { missingScopes } from './scopes.js';

const BEARER = /^Bearer +([\w.~+/|:-]+=*)$/i;
const ANY_BEARER = /^Bearer +\S/i;
const OUTAGE_WARNING_GAP_MS = 60_000;

/** A refusal in the terms of RFC 6750, which a client can act on. */
export class Challenge extends Failure {
  constructor(
    readonly error: 'invalid_request' | 'invalid_token' | 'insufficient_scope',
    message: string,
    /** Known when only a scope is missing. */
    readonly user = UNKNOWN_USER,
  ) {
    const lacksScope = error === 'insufficient_scope';
    super(lacksScope ? 'denied' : 'unauthenticated', message, { status: lacksScope ? 403 : 401 });
  }
}

export interface Authenticator {
  /** Whom a request counts as before its token is accepted, and for good if none is asked for. */
  readonly beforeToken: User;
  /** Takes the `Authorization` header. Throws a `Failure`. */
  identify(authorization: string | undefined): User | Promise<User>;
}

export async function createAuthenticator(settings: Settings, log: Logger): Promise<Authenticator> {
  const { type, oidc } = settings().incomingAuth;
  if (oidc) return tokenAuthenticator(oidc, settings, log);
  const user = type === 'local' ? systemUser() : ANONYMOUS_USER;
  return { beforeToken: user, identify: () => user };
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
  const { InvalidToken, Verifier } = await import('./tokens/verifier.js');
  const verifier = new Verifier(config, () => settings().incomingAuth.oidc?.clientSecret);
  let quietUntil = 0;

  function withScopes(user: User): User {
    const missing = missingScopes(user.claims, config);
    if (missing.length === 0) return user;
    throw new Challenge('insufficient_scope', `The token lacks required scopes: ${missing.join(', ')}`, user);
  }

  function accept(user: User): User {
    // The provider works again, so its next outage is news.
    quietUntil = 0;
    return withScopes(user);
  }

  function refuse(error: unknown): never {
    if (error instanceof InvalidToken) throw new Challenge('invalid_token', error.message);
    if (performance.now() >= quietUntil) {
      quietUntil = performance.now() + OUTAGE_WARNING_GAP_MS;
      log.warn('the identity provider cannot check tokens, so their requests are refused', {
        error: errorMessage(error),
      });
    }
    // Not 401, on which a client would throw away a token that may be good.
    throw new Failure('unauthenticated', 'The identity provider cannot be reached. Try again later', {
      status: 503,
    });
  }

  return {
    beforeToken: UNKNOWN_USER,
    identify(authorization) {
      const token = BEARER.exec(authorization ?? '')?.[1];
      if (!token && ANY_BEARER.test(authorization ?? ''))
        throw new Challenge('invalid_token', 'The token is malformed');
      if (!token)
        throw new Challenge(
          'invalid_request',
          'Send an access token in the Authorization header, with the Bearer scheme',
        );
      const user = verifier.userOf(token);
      return user instanceof Promise ? user.then(accept, refuse) : withScopes(user);
    },
  };
}
