import type { BackendRegistry } from '../backend/registry.js';
import { mightOffer } from '../catalog/names.js';
import { namespaced } from '../catalog/resources.js';
import type { Settings } from '../config/schema.js';
import type { BuiltInTool, Call, Caller, Route } from '../core/call.js';
import type { Store } from '../core/store.js';
import type { Subject } from '../protocol/methods.js';
import { growingCache } from '../util/lru.js';
import type { Catalogs } from './catalogs.js';

const MAX_LINKS = 50_000;
const MAX_LINK_CHARS = 8 * 1024 * 1024;
const SHARED_LINK_LIFETIME_MS = 3_600_000;

/**
 * Finds the backend for a name or URI. It also remembers resource links that results have given and that no list
 * has.
 */
export class Router {
  private readonly links = growingCache<string>(MAX_LINKS, {
    maxSize: MAX_LINK_CHARS,
    size: (_backend, key) => key.length,
  });

  constructor(
    private readonly catalogs: Catalogs,
    private readonly registry: BackendRegistry,
    private readonly settings: Settings,
    private readonly store: Store,
  ) {}

  find(caller: Caller, type: Subject['type'], name: string): Route | undefined {
    const catalog = this.catalogs.forCaller(caller);
    if (type === 'tool') {
      const route = catalog.toolRoutes.get(name);
      return route?.builtIn && this.lacksRequired(caller, route.builtIn) ? undefined : route;
    }
    if (type === 'prompt') return catalog.promptRoutes.get(name);
    return catalog.resourceIndex.route(name) ?? routeTo(this.linkedBackend(caller, name), name);
  }

  /** For a name that is not known yet. It waits for the starting backends that might list it, until one does. */
  async findAfterDiscovery(caller: Caller, type: Subject['type'], name: string): Promise<Route | undefined> {
    const { aggregation } = this.settings();
    const linked = type === 'resource' ? await this.store.keyValues.get(linkKey(caller, name)) : undefined;
    if (linked !== undefined && this.registry.find(linked)) return routeTo(linked, name);
    const toolRoute = (): Route | undefined =>
      type === 'tool' ? this.catalogs.forCaller(caller).toolRoutes.get(name) : undefined;
    const candidates = this.registry.all.filter(
      ({ config }) =>
        type === 'resource' || toolRoute()?.builtIn || mightOffer(config.name, name, aggregation),
    );
    await new Promise<unknown>((resolve, reject) => {
      const lookups = candidates.map(async (backend) => {
        await backend.discovery.waitForListing(caller, { acceptsCached: false });
        if (this.find(caller, type, name)) resolve(undefined);
      });
      Promise.all(lookups).then(resolve, reject);
    });
    const { soleProvider } = this.catalogs.forCaller(caller).resourceIndex;
    return this.find(caller, type, name) ?? (type === 'resource' ? routeTo(soleProvider, name) : toolRoute());
  }

  /** Whether the route comes from cached lists, which may be out of date. */
  isCached(caller: Caller, route: Route): boolean {
    const { cachedBackends } = this.catalogs.forCaller(caller);
    return (
      cachedBackends.size > 0 && this.backendsBehind(caller, route).some((name) => cachedBackends.has(name))
    );
  }

  /** Waits for the live lists of the route's backend, and finds the route again in them. */
  async findLive(call: Call, type: Subject['type'], name: string, cached: Route): Promise<Route | undefined> {
    const { caller, step } = call;
    const { cachedBackends } = this.catalogs.forCaller(caller);
    const waits = this.backendsBehind(caller, cached)
      .filter((backend) => cachedBackends.has(backend))
      .map(async (backend) => this.registry.get(backend).waitForLiveListing(call));
    // A composite tool may be able to go on without a step, and each step waits for its backend again.
    await (cached.builtIn ? Promise.allSettled(waits) : Promise.all(waits));
    if (!step) return this.find(caller, type, name) ?? (type === 'resource' ? cached : undefined);
    return [...this.stepTools(caller).values()].find(
      ({ backend, target }) => backend === cached.backend && target === cached.target,
    );
  }

  /** The routes for the steps of composite tools, by the names that the steps use. */
  stepTools(caller: Caller): ReadonlyMap<string, Route> {
    return this.catalogs.forCaller(caller).stepRoutes;
  }

  /** The URI by which this caller knows a resource that a backend has read or updated. */
  expose(caller: Caller, backend: string, uri: string): string {
    const listed = this.catalogs.forCaller(caller).resourceIndex.expose(backend, uri);
    return listed === uri ? this.exposeLink(caller, backend, uri) : listed;
  }

  /** Rewrites a URI in a backend's content, if necessary, so that this caller can read it from that backend. */
  exposeLink(caller: Caller, backend: string, uri: string): string {
    const owner = this.find(caller, 'resource', uri);
    if (owner?.backend === backend && owner.target === uri) return uri;
    // Clients fetch a web address themselves, so it is never rewritten.
    if (owner && !/^https?:/i.test(uri)) return namespaced(backend, uri);
    const key = linkKey(caller, uri);
    // With replicas, the local entry expires first. A link that is still in use is then stored again before Redis
    // drops it.
    this.links.set(key, backend, { ttl: this.store.replication ? SHARED_LINK_LIFETIME_MS / 2 : 0 });
    void this.store.keyValues.put(key, backend, SHARED_LINK_LIFETIME_MS);
    return uri;
  }

  /** Until the tools that it requires are known, a built-in tool lacks the hints by which policies judge it. */
  private lacksRequired(caller: Caller, builtIn: BuiltInTool): boolean {
    return this.requiredRoutes(caller, builtIn).includes(undefined);
  }

  private backendsBehind(caller: Caller, route: Route): string[] {
    if (!route.builtIn) return [route.backend];
    return [...new Set(this.requiredRoutes(caller, route.builtIn).flatMap((step) => step?.backend ?? []))];
  }

  private requiredRoutes(caller: Caller, { requires }: BuiltInTool): (Route | undefined)[] {
    const known = this.stepTools(caller);
    return requires.map((name) => known.get(name));
  }

  /** A reload may have removed the backend that gave the link. */
  private linkedBackend(caller: Caller, uri: string): string | undefined {
    const backend = this.links.get(linkKey(caller, uri));
    return backend !== undefined && this.registry.find(backend) ? backend : undefined;
  }
}

function linkKey({ user }: Caller, uri: string): string {
  return JSON.stringify([user.key, uri]);
}

function routeTo(backend: string | undefined, target: string): Route | undefined {
  return backend === undefined ? undefined : { backend, target };
}
