import type { JsonObject } from '../util/json.js';

export interface User {
  /** For audit; missing when the caller could not be identified. */
  readonly id: string | undefined;
  readonly name: string;
  /** The issuer and the subject together. Whatever belongs to a user is keyed by this. */
  readonly key: string;
  readonly claims: JsonObject;
  /** The verified bearer token. Missing without authentication, where all callers are one user. */
  readonly token?: string;
  /** When that token ends, by `Date.now()`. */
  readonly expiresAt?: number;
}

/** Who sent a request that was refused before its token was accepted. */
export const UNKNOWN_USER: User = { id: undefined, name: 'anonymous', key: '', claims: {} };

/** Everyone, while no authentication is configured. */
export const ANONYMOUS_USER: User = {
  ...tokenlessUser('anonymous', 'Anonymous User'),
  id: 'local',
  name: 'anonymous',
};

/** The claims are ToolHive's, which its users' policies test. */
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
