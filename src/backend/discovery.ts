import { setTimeout as sleep } from 'node:timers/promises';
import type { BackendConfig } from '../config/backends.js';
import { type Caller, SYSTEM_CALLER } from '../core/call.js';
import type { BackendListing, Listing } from '../core/listing.js';
import { passthroughSecrets } from '../core/secrets.js';
import { waitAtMost } from '../util/async.js';
import { errorMessage } from '../util/errors.js';
import type { BackendContext } from './context.js';
import { inEitherEra } from './eras/support.js';
import { isAboutCredentials } from './failures.js';
import type { HealthRecord } from './health.js';
import type { ManagedConnection } from './managed-connection.js';
import type { Pool } from './pool.js';
import { SavedListings } from './saved-listings.js';
import { scopeKey, withoutOwner } from './scope.js';
import type { Supervisor } from './supervisor.js';

/** After a backend has announced a change, a list request waits up to this long so that it can include the change. */
const ANNOUNCED_CHANGE_WAIT_MS = 1000;
/**
 * Codex gives a stdio server one second from its start to list its tools. Until the gateway is that old, a backend
 * with cached lists starts only for a call, so that its start does not take CPU time from that answer.
 */
const DEFERRED_UNTIL_MS = 1000;

export interface DiscoveryParts {
  readonly config: BackendConfig;
  readonly context: BackendContext;
  readonly pool: Pool;
  readonly health: HealthRecord;
  readonly supervisor: () => Supervisor;
  readonly onListingChange: () => void;
}

/**
 * Finds what one backend lists for each caller: from a live connection if there is one, and otherwise from the
 * cache.
 */
export class Discovery {
  /** Set while the backend should not start yet. */
  startDelay: Promise<void> | undefined;
  private readonly saved: SavedListings;
  private readonly startedFromCache: boolean;
  private hasListed = false;
  private readonly createdAt = performance.now();

  constructor(private readonly parts: DiscoveryParts) {
    this.saved = new SavedListings(parts.config, parts.context);
    this.startedFromCache = this.hasSavedLists;
    const delay = this.startedFromCache ? DEFERRED_UNTIL_MS - performance.now() : 0;
    if (delay > 0)
      this.startDelay = sleep(delay).then(() => {
        this.startDelay = undefined;
      });
  }

  get hasSavedLists(): boolean {
    return !this.saved.isEmpty;
  }

  listingFor(caller: Caller): BackendListing | undefined {
    const { config, pool, health } = this.parts;
    const scope = pool.discoveryScopeFor(caller);
    const own = pool.find(caller)?.listing.current ?? pool.findDiscovery(caller)?.listing.current;
    const primary = pool.primary?.listing.current;
    const isUp = health.isAvailable || (this.startedFromCache && health.status.health === 'unknown');
    // A backend that has not run since the gateway started must not keep a name from one that is running.
    const usesSaved = !own && (isUp || this.hasListed);
    const saved = usesSaved ? (primary ? this.saved.find(scope) : this.saved.nearest(scope)) : undefined;
    const listing = own ?? saved ?? primary;
    // A listing fetched with the gateway's credential can route calls of a caller who has their own, but is not
    // shown to them.
    const available = isUp && (own !== undefined || scope.credential === '');
    return listing && { backend: config.name, listing, available, isCached: saved !== undefined };
  }

  listingChanged(managed: ManagedConnection): void {
    const { config, context, pool, onListingChange } = this.parts;
    const listing = managed.listing.current;
    // A process that has had no call and no roots knows nothing about its user, so its listing can serve for
    // discovery.
    const isUntouched =
      config.start === 'onDemand' && !managed.hasHadCalls && !managed.options.scope.capabilities.hasRoots;
    if (listing && (managed.isDiscovery || isUntouched)) {
      const scope = withoutOwner(managed.options.scope);
      const key = scopeKey(scope);
      if (!managed.isDiscovery)
        context.toolsListed({
          backend: config.name,
          connectionKey: key,
          baselineKey: key,
          tools: listing.tools,
        });
      this.saved.save(scope, listing, {
        outdatesOthers: key === scopeKey(pool.discoveryScopeFor(SYSTEM_CALLER)),
      });
      this.hasListed = true;
    }
    onListingChange();
  }

  close(): void {
    this.saved.flush();
  }

  /** Resolves when the caller's listing has arrived, or has been waited for long enough. */
  async waitForListing(caller: Caller, { acceptsCached }: { acceptsCached: boolean }): Promise<void> {
    const { config, context, pool, health, supervisor } = this.parts;
    const until = (time: number, work: Promise<unknown>): Promise<unknown> =>
      waitAtMost(time - performance.now(), work);
    const listed = config.start === 'onDemand' ? Promise.resolve() : this.prefetch(caller);
    const current = acceptsCached ? this.listingFor(caller) : undefined;
    if (current?.isCached && current.available) return;
    const { coldStartWait } = context.settings().operational;
    if (!health.status.checkedAt) await until(this.createdAt + coldStartWait, supervisor().firstCheck);
    if (!health.isAvailable) return;
    const discovery = pool.findDiscovery(caller);
    if (discovery && !discovery.listing.current) await until(discovery.createdAt + coldStartWait, listed);
    for (const managed of [discovery, pool.find(caller)]) {
      if (managed?.listing.isStale)
        await until(managed.announcedAt + ANNOUNCED_CHANGE_WAIT_MS, managed.listing.settled());
    }
  }

  /**
   * Fetches the backend's live listing for this caller. A process that starts on demand is asked on the caller's
   * own connection.
   */
  fetch(caller: Caller): Promise<Listing> {
    const { config, pool } = this.parts;
    return inEitherEra(async () => {
      const managed = config.start === 'onDemand' ? pool.acquire(caller) : pool.acquireDiscovery(caller);
      managed.usedAt = performance.now();
      return managed.listing.load();
    });
  }

  /** Resolves when the caller's listing no longer comes from the cache. */
  async replaceCached(caller: Caller): Promise<void> {
    const { pool, onListingChange } = this.parts;
    await this.fetch(caller).catch((error) => {
      // The gateway's own live listing is used instead, as it is for a caller who has no cached one.
      if (!pool.primary?.listing.current) throw error;
      this.saved.forget(pool.discoveryScopeFor(caller));
      onListingChange();
    });
  }

  /**
   * Opens the discovery connection for callers like this one, unless the backend is failing. Health checks keep it
   * current.
   */
  private async prefetch(caller: Caller): Promise<void> {
    const { context, pool, health, supervisor } = this.parts;
    if (this.startDelay) await this.startDelay;
    pool.renewCredentials(caller);
    const known = pool.findDiscovery(caller);
    if (known) {
      known.usedAt = performance.now();
      if (!known.listing.isFetching) return;
    } else if (health.status.checkedAt && !health.isAvailable) return;
    try {
      await this.fetch(caller);
    } catch (error) {
      if (known) return;
      context.log
        .masking(passthroughSecrets(caller.passthrough))
        .warnOnce('backend cannot be listed for a caller', {
          user: caller.user.id,
          error: errorMessage(error),
        });
      const added = pool.findDiscovery(caller);
      if (!added) return;
      // The caller may come back with a better token, and should not have to wait for a health check then.
      if (isAboutCredentials(error)) pool.discard(added);
      supervisor().checkSoonAfter(error);
    }
  }
}
