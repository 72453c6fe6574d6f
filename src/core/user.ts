import type { JsonObject } from '../util/json.js';

/** The person or program behind a call, as authentication has identified them. */
export interface User {
  /** The id in audit events. It is undefined if the caller could not be identified. */
  readonly id: string | undefined;
  readonly name: string;
  /** The issuer and the subject together. Everything that belongs to a user is keyed by this. */
  readonly key: string;
  readonly claims: JsonObject;
  /** The verified bearer token. It is missing without authentication, where all callers are one user. */
  readonly token?: string;
  /** When that token expires, by `Date.now()`. */
  readonly expiresAt?: number;
}

/** The user of a request that was refused before its token was accepted. */
export const UNKNOWN_USER: User = { id: undefined, name: 'anonymous', key: '', claims: {} };

/** The user of every request while no authentication is configured. */
export const ANONYMOUS_USER: User = {
  ...tokenlessUser('anonymous', 'Anonymous User'),
  id: 'local',
  name: 'anonymous',
};

/** The claims are the ones that ToolHive gives such a user, because policies written for it test them. */
export function tokenlessUser(sub: string, name: string): User {
  return userFromClaims({ iss: 'toolhive-local', aud: 'toolhive', sub, name, email: `${sub}@localhost` });
}

export function userFromClaims(claims: JsonObject): User {
  const id = String(claims.sub);
  const names = [claims.name, claims.preferred_username, claims.email];
  const name = names.find((value): value is string => typeof value === 'string' && value !== '') ?? id;
  return { id, name, key: JSON.stringify([claims.iss, id]), claims };
}

export function hasExpired({ expiresAt }: User): boolean {
  return expiresAt !== undefined && expiresAt <= Date.now();
}
