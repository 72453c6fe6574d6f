import { LRUCache } from 'lru-cache';
import type { Rulebook, Rules } from '../access/rulebook.js';
import type { Registry } from '../backend/registry.js';
import { buildCatalog, type Catalog } from '../catalog/catalog.js';
import { type Lists, listsOf } from '../catalog/lists.js';
import { SEARCH_TOOLS } from '../catalog/own-tools.js';
import { toolsUsedBy } from '../config/composite.js';
import type { AggregationConfig, Settings } from '../config/schema.js';
import { type Caller, type Session, viewKey } from '../core/call.js';
import type { BackendListing } from '../core/listing.js';
import type { Logger } from '../core/logger.js';
import type { User } from '../core/user.js';

import { warnOfWithheld } from './tool-changes.js';

const MAX_CATALOGS = 64;
const MAX_SESSIONLESS_VIEWS = 10_000;

interface View {
  readonly version: number;
  /** Of the passed headers, which can change within a session. */
  readonly digest: string | undefined;
  readonly catalog: Catalog;
}

interface Shown {
  readonly rulebook: Rulebook;
  readonly lists: Lists;
}

/** Gives each caller its catalog with one look-up. Callers whose backends offer the same share one. */
export class Catalogs {
  private readonly built = new LRUCache<string, Catalog>({ max: MAX_CATALOGS });
  private readonly sessionViews = new WeakMap<Session, View>();
  private readonly userViews = new LRUCache<string, View>({ max: MAX_SESSIONLESS_VIEWS });
  private builtWith: AggregationConfig | undefined;
  private readonly shown = new WeakMap<Catalog, WeakMap<User, Shown>>();

  constructor(
    private readonly registry: Registry,
    private readonly settings: Settings,
    private readonly rules: Rules,
    private readonly log: Logger,
  ) {}

  /** For routing: it also has what the caller may not use. */
  of(caller: Caller): Catalog {
    const { session, passthrough: passed } = caller;
    const { version } = this.registry;
    const known = session ? this.sessionViews.get(session) : this.userViews.get(viewKey(caller));
    if (known?.version === version && known.digest === passed?.digest) return known.catalog;

    const view = {
      version,
      digest: passed?.digest,
      catalog: this.catalogOf(this.registry.offersFor(caller)),
    };
    if (session) this.sessionViews.set(session, view);
    else this.userViews.set(viewKey(caller), view);
    return view.catalog;
  }

  /** What the caller is listed. Under `optimizer`, the two tools of the search stand for all the others. */
  shownTo(caller: Caller): Lists {
    const lists = this.permittedTo(caller);
    if (!this.settings().optimizer) return lists;
    return { ...lists, tools: SEARCH_TOOLS, fingerprints: { ...lists.fingerprints, tools: 'search' } };
  }

  /** Only what the caller may use. */
  permittedTo(caller: Caller): Lists {
    const [catalog, rulebook] = [this.of(caller), this.rules()];
    if (!rulebook.restricts) return catalog;
    const { user } = caller;
    const byUser = this.shown.get(catalog) ?? new WeakMap<User, Shown>();
    const known = byUser.get(user);
    if (known?.rulebook === rulebook) return known.lists;
    for (const { route } of catalog.entries.tools)
      if (rulebook.withholds(route)) warnOfWithheld(this.log, route.backend, route.target);
    const lists = listsOf(catalog.entries, (type, route) => rulebook.shows(user, type, route));
    this.shown.set(catalog, byUser.set(user, { rulebook, lists }));
    return lists;
  }

  /** Waits, for a bounded time, for the backends that are still starting. */
  async warm(caller: Caller): Promise<Lists> {
    await this.registry.warm(caller);
    return this.shownTo(caller);
  }

  private catalogOf(offers: readonly BackendListing[]): Catalog {
    const { aggregation } = this.settings();
    if (aggregation !== this.builtWith) this.built.clear();
    this.builtWith = aggregation;

    const key = JSON.stringify(
      offers.map(({ backend, listing, available, isCached }) => [
        backend,
        listing.digest,
        available,
        isCached,
      ]),
    );
    const known = this.built.get(key);
    if (known) return known;
    const catalog = buildCatalog(offers, aggregation, this.settings());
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
    if (offers.length === this.registry.all.length) this.warnOfMissingSteps(catalog);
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
