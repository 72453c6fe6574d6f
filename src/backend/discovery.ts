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
import type { Link } from './link.js';
import type { Pool } from './pool.js';
import { SavedListings } from './saved-listings.js';
import { scopeKey, withoutOwner } from './scope.js';
import type { Supervisor } from './supervisor.js';

/** How long after a backend announces a change a list waits, so that it shows the change. */
const ANNOUNCED_CHANGE_WAIT_MS = 1000;
/**
 * Codex gives a server on stdio one second from its start to list its tools. Until the gateway is that old, a backend
 * with saved lists starts only for a call, so that it does not take the CPU from that answer.
 */
const DEFERRED_UNTIL_MS = 1000;

export interface DiscoveryParts {
  readonly config: BackendConfig;
  readonly context: BackendContext;
  readonly pool: Pool;
  readonly health: HealthRecord;
  readonly supervisor: () => Supervisor;
  readonly offerChanged: () => void;
}

/** Finds what one backend offers to each caller: from a live connection if there is one, else from saved lists. */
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

  offerFor(caller: Caller): BackendListing | undefined {
    const { config, pool, health } = this.parts;
    const scope = pool.discoveryScopeFor(caller);
    const own = pool.find(caller)?.listing.current ?? pool.findDiscovery(caller)?.listing.current;
    const primary = pool.primary?.listing.current;
    const isUp = health.isAvailable || (this.startedFromCache && health.status.health === 'unknown');
    // A backend that has not run since the restart must not keep a name from one that does.
    const usesSaved = !own && (isUp || this.hasListed);
    const saved = usesSaved ? (primary ? this.saved.find(scope) : this.saved.nearest(scope)) : undefined;
    const listing = own ?? saved ?? primary;
    // What the gateway's credential sees gives routes to a caller with another, but is not shown to them.
    const available = isUp && (own !== undefined || scope.credential === '');
    return listing && { backend: config.name, listing, available, isCached: saved !== undefined };
  }

  listingChanged(link: Link): void {
    const { config, context, pool, offerChanged } = this.parts;
    const listing = link.listing.current;
    // A process that has had no call and no roots shows nothing of its user, and so stands in for discovery.
    const isUntouched =
      config.start === 'onDemand' && !link.hasHadCalls && !link.options.scope.capabilities.hasRoots;
    if (listing && (link.isDiscovery || isUntouched)) {
      const scope = withoutOwner(link.options.scope);
      const key = scopeKey(scope);
      if (!link.isDiscovery)
        context.toolsListed({ backend: config.name, link: key, baselineKey: key, tools: listing.tools });
      this.saved.save(scope, listing, {
        outdatesOthers: key === scopeKey(pool.discoveryScopeFor(SYSTEM_CALLER)),
      });
      this.hasListed = true;
    }
    offerChanged();
  }

  close(): void {
    this.saved.flush();
  }

  /** Resolves when the caller's listing is there, or has been waited for long enough. */
  async warm(caller: Caller, { acceptsCached }: { acceptsCached: boolean }): Promise<void> {
    const { config, context, pool, health, supervisor } = this.parts;
    const until = (time: number, work: Promise<unknown>): Promise<unknown> =>
      waitAtMost(time - performance.now(), work);
    const listed = config.start === 'onDemand' ? Promise.resolve() : this.prefetch(caller);
    const offer = acceptsCached ? this.offerFor(caller) : undefined;
    if (offer?.isCached && offer.available) return;
    const { coldStartWait } = context.settings().operational;
    if (!health.status.checkedAt) await until(this.createdAt + coldStartWait, supervisor().firstCheck);
    if (!health.isAvailable) return;
    const discovery = pool.findDiscovery(caller);
    if (discovery && !discovery.listing.current) await until(discovery.createdAt + coldStartWait, listed);
    for (const link of [discovery, pool.find(caller)]) {
      if (link?.listing.isStale)
        await until(link.announcedAt + ANNOUNCED_CHANGE_WAIT_MS, link.listing.settled());
    }
  }

  /** The backend's live listing for this caller. A process that starts on demand is asked on the caller's own link. */
  fetch(caller: Caller): Promise<Listing> {
    const { config, pool } = this.parts;
    return inEitherEra(async () => {
      const link = config.start === 'onDemand' ? pool.acquire(caller) : pool.acquireDiscovery(caller);
      link.usedAt = performance.now();
      return link.listing.load();
    });
  }

  /** Resolves when the caller's offer no longer comes from saved lists. */
  async replaceCached(caller: Caller): Promise<void> {
    const { pool, offerChanged } = this.parts;
    await this.fetch(caller).catch((error) => {
      // The gateway's own live listing will do, as it does for a caller who has no saved one.
      if (!pool.primary?.listing.current) throw error;
      this.saved.forget(pool.discoveryScopeFor(caller));
      offerChanged();
    });
  }

  /** Opens the link that lists for callers like this one, unless the backend is failing. Health checks keep it current. */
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
      // The caller may come back with a better token, and must not wait for a health check then.
      if (isAboutCredentials(error)) pool.discard(added);
      supervisor().checkSoonAfter(error);
    }
  }
}
