import { LRUCache } from 'lru-cache';
import type { AccessControl, CurrentAccess } from '../access/access-control.js';
import type { BackendRegistry } from '../backend/registry.js';
import { SEARCH_TOOLS } from '../catalog/built-in-tools.js';
import { buildCatalog, type Catalog } from '../catalog/catalog.js';
import { buildLists, type Lists } from '../catalog/lists.js';
import { toolsUsedBy } from '../config/composite.js';
import type { AggregationConfig, Settings } from '../config/schema.js';
import { type Caller, type Session, viewKey } from '../core/call.js';
import type { BackendListing } from '../core/listing.js';
import type { Logger } from '../core/logger.js';
import type { User } from '../core/user.js';
import { growingCache } from '../util/lru.js';

import { warnOfWithheld } from './tool-changes.js';

const MAX_CATALOGS = 64;
const MAX_SESSIONLESS_VIEWS = 10_000;

/** The catalog that one caller was last given, and what it was built from. */
interface CachedCatalog {
  readonly version: number;
  /** The digest of the caller's passthrough headers, which can change within a session. */
  readonly digest: string | undefined;
  readonly catalog: Catalog;
}

/** The lists of one user, filtered by the access rules that were in force at the time. */
interface FilteredLists {
  readonly accessControl: AccessControl;
  readonly lists: Lists;
}

/** Finds each caller's catalog, and caches it. Callers to whom the backends list the same items share one catalog. */
export class Catalogs {
  private readonly built = new LRUCache<string, Catalog>({ max: MAX_CATALOGS });
  private readonly sessionViews = new WeakMap<Session, CachedCatalog>();
  private readonly userViews = growingCache<CachedCatalog>(MAX_SESSIONLESS_VIEWS);
  private builtWith: AggregationConfig | undefined;
  private readonly filtered = new WeakMap<Catalog, WeakMap<User, FilteredLists>>();

  constructor(
    private readonly registry: BackendRegistry,
    private readonly settings: Settings,
    private readonly currentAccess: CurrentAccess,
    private readonly log: Logger,
  ) {}

  /** The caller's whole catalog, for routing. It includes the items that the caller may not use. */
  forCaller(caller: Caller): Catalog {
    const { session, passthrough } = caller;
    const { version } = this.registry;
    const known = session ? this.sessionViews.get(session) : this.userViews.get(viewKey(caller));
    if (known?.version === version && known.digest === passthrough?.digest) return known.catalog;

    const view = {
      version,
      digest: passthrough?.digest,
      catalog: this.findOrBuild(this.registry.listingsFor(caller)),
    };
    if (session) this.sessionViews.set(session, view);
    else this.userViews.set(viewKey(caller), view);
    return view.catalog;
  }

  /** The lists that the caller is shown. With `optimizer`, `find_tool` and `call_tool` replace all other tools. */
  shownTo(caller: Caller): Lists {
    const lists = this.permittedTo(caller);
    if (!this.settings().optimizer) return lists;
    return { ...lists, tools: SEARCH_TOOLS, fingerprints: { ...lists.fingerprints, tools: 'search' } };
  }

  /** The lists with only the items that the caller may use. */
  permittedTo(caller: Caller): Lists {
    const [catalog, accessControl] = [this.forCaller(caller), this.currentAccess()];
    if (!accessControl.restricts) return catalog;
    const { user } = caller;
    const byUser = this.filtered.get(catalog) ?? new WeakMap<User, FilteredLists>();
    const known = byUser.get(user);
    if (known?.accessControl === accessControl) return known.lists;
    for (const { route } of catalog.entries.tools)
      if (accessControl.withholds(route)) warnOfWithheld(this.log, route.backend, route.target);
    const lists = buildLists(catalog.entries, (type, route) => accessControl.shows(user, type, route));
    this.filtered.set(catalog, byUser.set(user, { accessControl, lists }));
    return lists;
  }

  /**
   * Waits a bounded time for the backends that are still starting, and then returns the lists that the caller is
   * shown.
   */
  async waitForLists(caller: Caller): Promise<Lists> {
    await this.registry.waitForListings(caller);
    return this.shownTo(caller);
  }

  private findOrBuild(listings: readonly BackendListing[]): Catalog {
    const { aggregation } = this.settings();
    if (aggregation !== this.builtWith) this.built.clear();
    this.builtWith = aggregation;

    const key = JSON.stringify(
      listings.map(({ backend, listing, available, isCached }) => [
        backend,
        listing.digest,
        available,
        isCached,
      ]),
    );
    const known = this.built.get(key);
    if (known) return known;
    const catalog = buildCatalog(listings, aggregation, this.settings());
    this.built.set(key, catalog);
    for (const { name, winner, loser, listedAs } of catalog.conflicts) {
      this.log.warnOnce('two backends offer the same name', {
        name,
        kept_by: winner || 'the gateway',
        also_offered_by: loser,
        listed_as: listedAs,
        remedy:
          'rename one under aggregation.tools[].overrides, or set aggregation.conflictResolution to prefix',
      });
    }
    if (listings.length === this.registry.all.length) this.warnOfMissingSteps(catalog);
    return catalog;
  }

  private warnOfMissingSteps({ stepRoutes }: Catalog): void {
    for (const composite of this.settings().compositeTools) {
      const tool = toolsUsedBy(composite).find((name) => !stepRoutes.has(name));
      if (tool !== undefined)
        this.log.warnOnce('a composite tool is not listed, since no backend offers a tool that it calls', {
          composite: composite.name,
          tool,
        });
    }
  }
}
