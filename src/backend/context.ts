import type { AttachTarget } from '../config/backends.js';
import type { Settings } from '../config/schema.js';
import type { Named } from '../core/listing.js';
import type { Logger } from '../core/logger.js';
import type { Meter } from '../core/observer.js';
import type { Pipe } from '../core/pipe.js';
import type { Relay } from '../core/relay.js';
import type { Secrets } from '../core/secrets.js';
import type { Implementation } from '../protocol/mcp.js';
import type { CacheFolder } from './cache-folder.js';
import type { Processes } from './processes.js';

/** The tools that a backend has just listed on one connection. */
export interface ToolListing {
  readonly backend: string;
  readonly connectionKey: string;
  /** The key of the connection whose listing was shown to these callers before this one arrived. */
  readonly baselineKey: string;
  readonly tools: readonly Named[];
}

/** What the parts of a backend need from the rest of the gateway. */
export interface BackendContext {
  readonly settings: Settings;
  readonly log: Logger;
  readonly relay: Relay;
  readonly processes: Processes;
  readonly cacheFolder: CacheFolder;
  readonly secrets: Secrets;
  readonly meter: Meter | undefined;
  attach(target: AttachTarget): Pipe;
  toolsListed(listing: ToolListing): void;
  /** How the gateway introduces itself. */
  readonly identity: Implementation;
  /** How long an unused connection stays open, in milliseconds. */
  readonly idleTimeout: number;
}
