import type { BackendConfig } from '../config/backends.js';
import type { Session } from '../core/call.js';
import type { Listing } from '../core/listing.js';
import type { Connector } from './connector.js';
import type { CredentialOwner } from './credentials/credentials.js';
import type { Scope } from './scope.js';
import type { SharedBackendSession } from './shared-session.js';

/** What a managed connection reports to its backend. */
export interface ConnectionEvents {
  listingChanged(): void;
  connected(): void;
  connectFailed(): void;
  /** Something went wrong that a health check should look into. */
  problem(): void;
}

/** What the pool builds a managed connection from. */
export interface ManagedConnectionOptions {
  readonly config: BackendConfig;
  readonly scope: Scope;
  /** The key of the user whose request opened it, or '' if the gateway opened it for itself. */
  readonly openedBy: string;
  /** Whether health checks use it. */
  isPrimary(): boolean;
  /** More than one user may have calls on it. */
  readonly isShared: boolean;
  /** The one client session that the connection belongs to, if it belongs to one. */
  readonly session: Session | undefined;
  /** Set if other replicas also have a connection for that session. */
  readonly share: SharedBackendSession | undefined;
  readonly credentialOwner: CredentialOwner;
  /** Lets several connections share the memory of equal listings. */
  readonly deduplicate: (listing: Listing) => Listing;
  readonly connector: Connector;
  readonly events: ConnectionEvents;
}
