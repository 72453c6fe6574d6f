import type { BackendConfig } from '../config/backends.js';
import type { Caller } from '../core/call.js';
import { Capabilities } from '../protocol/capabilities.js';
import { type Era, eraOf } from '../protocol/mcp.js';
import { credentialKey } from './credentials/credentials.js';

/** Whose state a backend may keep on a connection. */
export type Owner =
  /** A discovery connection, which fetches lists. `callScope` decides when it carries calls too. */
  | { readonly kind: 'gateway' }
  | { readonly kind: 'user'; readonly user: string }
  | { readonly kind: 'session'; readonly user: string; readonly session: string };

/** What callers must have in common to share a connection. It is fixed for the life of the connection. */
export interface Scope {
  readonly owner: Owner;
  /** It is undefined for a process, which keeps state in either era. */
  readonly era: Era | undefined;
  /** What the gateway declares to the backend. */
  readonly capabilities: Capabilities;
  /** Identifies the caller's own credential, or is '' if the backend sees the gateway's. */
  readonly credential: string;
}

const GATEWAY: Owner = { kind: 'gateway' };

/**
 * These are declared on a connection that serves clients of every kind. A request that one of them cannot answer is
 * refused.
 */
const ANY_CLIENT = Capabilities.from({ sampling: {}, elicitation: { form: {}, url: {} } });

/** The era to use with a backend that speaks both: the caller's era for a URL, and the legacy era for a process. */
export function preferredEra(config: BackendConfig, { revision }: Caller): Era {
  if (config.transport === 'sse' || (config.transport !== 'stdio' && config.preferSessions)) return 'legacy';
  // A server may define its tools differently in each era, and pins from the first release cover only 2026-07-28.
  if (config.isPinnedInOneEra) return 'modern';
  if (config.transport === 'stdio') return 'legacy';
  // The gateway's own requests have no revision, and need no session.
  return revision === undefined ? 'modern' : eraOf(revision);
}

/** The scope of the connection that fetches the lists for callers like this one. */
export function discoveryScope(config: BackendConfig, caller: Caller, era: Era): Scope {
  return {
    owner: GATEWAY,
    era: config.transport === 'stdio' ? undefined : era,
    capabilities: declaredCapabilities(config, caller),
    credential: credentialKey(config, caller),
  };
}

/** The only scope in which this caller's calls may be sent, when the backend is spoken to in `era`. */
export function callScope(config: BackendConfig, caller: Caller, era: Era): Scope {
  const scope = discoveryScope(config, caller, era);
  // A 2026-07-28 server at a URL keeps nothing between requests.
  if (config.sessions === 'shared' || scope.era === 'modern') return scope;
  const { session, user } = caller;
  const { hasRoots } = scope.capabilities;
  // A backend keeps the roots that it was given, so they must not reach the user's other clients.
  if (session && (config.sessions === 'perClient' || hasRoots))
    return { ...scope, owner: { kind: 'session', user: user.key, session: session.digest } };
  // Without authentication there is only one user, who can use the discovery connection.
  if (config.sessions === 'perUser' && !user.token && !hasRoots) return scope;
  return { ...scope, owner: { kind: 'user', user: user.key } };
}

/** The scope of the discovery connection for the callers in this one. */
export function withoutOwner(scope: Scope): Scope {
  return { ...scope, owner: GATEWAY };
}

/** Two scopes have the same key only if they are equal, because every part is JSON or has no spaces. */
export function scopeKey({ owner, era, capabilities, credential }: Scope): string {
  const user = owner.kind === 'gateway' ? '' : owner.user;
  const session = owner.kind === 'session' ? owner.session : '';
  return `${owner.kind} ${user} ${session} ${era} ${capabilities.key} ${credential}`;
}

/** The capabilities of a caller that this backend may be told about. */
export function visibleCapabilities(config: BackendConfig, { capabilities }: Caller): Capabilities {
  return config.forwardRoots && config.sessions !== 'shared' ? capabilities : capabilities.withoutRoots;
}

function declaredCapabilities(config: BackendConfig, caller: Caller): Capabilities {
  if (config.sessions === 'shared') return ANY_CLIENT;
  const own = visibleCapabilities(config, caller);
  if (config.transport !== 'stdio' || config.sessions === 'perClient' || own.hasRoots) return own;
  // A user has one process, whatever their clients declare. Pins from the first release cover only what its
  // `vmcp pin` declared.
  if (!config.isPinnedInOneEra) return ANY_CLIENT;
  return config.forwardRoots ? own : Capabilities.all.withoutRoots;
}
