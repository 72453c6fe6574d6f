import type { BackendConfig } from '../config/backends.js';
import type { Session } from '../core/call.js';
import type { Listing } from '../core/listing.js';
import type { Connector } from './connector.js';
import type { Holder } from './credentials/credentials.js';
import type { Scope } from './scope.js';
import type { SessionShare } from './session-share.js';

export interface LinkEvents {
  listingChanged(): void;
  connected(): void;
  connectFailed(): void;
  /** Something went wrong that a health check should look into. */
  trouble(): void;
}

export interface LinkOptions {
  readonly config: BackendConfig;
  readonly scope: Scope;
  /** The key of the user whose request opened it, or '' if the gateway opened it for itself. */
  readonly openedBy: string;
  /** Whether health checks use it. */
  isPrimary(): boolean;
  /** More than one user may have calls on it. */
  readonly isShared: boolean;
  /** The one session that the link belongs to, if it belongs to one. */
  readonly session: Session | undefined;
  /** Set when other replicas have a link for that session too. */
  readonly share: SessionShare | undefined;
  readonly holder: Holder;
  /** Lets equal listings of several links share their memory. */
  readonly deduplicate: (listing: Listing) => Listing;
  readonly connector: Connector;
  readonly events: LinkEvents;
}
