import { LRUCache } from 'lru-cache';
import type { BackendConfig } from '../config/backends.js';
import { type Caller, type Sender, SYSTEM_CALLER } from '../core/call.js';
import { Failure, overLimit } from '../core/failure.js';
import type { Listing } from '../core/listing.js';
import { passthroughSecrets } from '../core/secrets.js';
import { hasExpired } from '../core/user.js';
import type { Era } from '../protocol/mcp.js';
import { sha256Hex } from '../util/digest.js';
import type { Connector } from './connector.js';
import type { BackendContext } from './context.js';
import { otherEra } from './eras/support.js';
import { type Evictable, linkToEvict } from './eviction.js';
import { unavailable } from './failures.js';
import { Link } from './link.js';
import type { LinkEvents } from './link-options.js';
import { callScope, discoveryScope, preferredEra, type Scope, scopeKey, withoutOwner } from './scope.js';
import { SessionShare } from './session-share.js';

/** Each set of client capabilities gets a discovery link with its own lists, and a client can make up any number. */
const MAX_CAPABILITY_SETS = 32;
const MAX_RECENT_LISTINGS = 4;

export interface PoolEvents extends Omit<LinkEvents, 'listingChanged'> {
  listingChanged(link: Link): void;
}

/** The links to one backend, one for each scope in use. */
export class Pool {
  private readonly links = new Map<string, Link>();
  private readonly recentListings = new LRUCache<string, Listing>({ max: MAX_RECENT_LISTINGS });
  private isClosed = false;

  constructor(
    private readonly config: BackendConfig,
    private readonly connector: Connector,
    private readonly events: PoolEvents,
    private readonly context: BackendContext,
  ) {}

  get all(): Link[] {
    return [...this.links.values()];
  }

  /** The gateway's own discovery link, which health checks use. It expires only if the backend starts on demand. */
  get primary(): Link | undefined {
    return this.findDiscovery(SYSTEM_CALLER);
  }

  /** No limit refuses this link. */
  acquirePrimary(): Link {
    return this.primary ?? this.add(this.discoveryScopeFor(SYSTEM_CALLER), SYSTEM_CALLER);
  }

  /** The link for this caller's calls, if there is one yet. */
  find(caller: Caller): Link | undefined {
    return this.links.get(scopeKey(this.callScopeFor(caller)));
  }

  acquire(caller: Caller): Link {
    const link = this.find(caller) ?? this.addWithinLimits(this.callScopeFor(caller), caller);
    if (link.options.holder.sender) this.renewCredentials(caller);
    return link;
  }

  /** The caller's link in a session that replicas share, if this replica has one or needs one. */
  findShared(caller: Caller): Link | undefined {
    const shared = caller.session?.shared;
    const field = shared && this.sharedFieldOf(this.callScopeFor(caller));
    if (!field) return undefined;
    return SessionShare.isWanted(shared, field) ? this.acquire(caller) : this.find(caller);
  }

  findDiscovery(caller: Caller): Link | undefined {
    return this.links.get(scopeKey(this.discoveryScopeFor(caller)));
  }

  acquireDiscovery(caller: Caller): Link {
    return this.findDiscovery(caller) ?? this.addWithinLimits(this.discoveryScopeFor(caller), caller);
  }

  /** Tries the era that the backend has refused, when that is due, with a credential that works in the other era. */
  async recheckEra(checkStartedAt: number): Promise<void> {
    const working = this.all.find((link) => link.isDiscovery && link.connection)?.options;
    const era = working && this.connector.eras.takeRecheck(checkStartedAt);
    if (!era) return;
    const scope = { ...working.scope, era };
    const link =
      this.links.get(scopeKey(scope)) ?? this.add(scope, { ...SYSTEM_CALLER, ...working.holder.sender });
    await link.check().catch(() => this.discard(link));
  }

  /** Closes a link that nobody needs, so that its caller's next request begins afresh. */
  discard(link: Link): void {
    if (link.isSpare) void link.close();
  }

  /** A link outlasts the token that opened it, and needs a valid one to list and to reconnect. */
  renewCredentials(caller: Caller): void {
    for (const link of [this.find(caller), this.findDiscovery(caller)]) {
      if (link?.options.holder.sender && !hasExpired(caller.user))
        link.options.holder.sender = senderOf(caller);
    }
  }

  /** Closes the links that nobody has used for the idle time. `connected` stand for the clients that are here. */
  sweep(connected: readonly Caller[]): void {
    for (const caller of this.config.start === 'onDemand' ? [] : connected) {
      const discovery = this.findDiscovery(caller);
      if (discovery) discovery.usedAt = performance.now();
    }
    const idleSince = performance.now() - this.context.idleTimeout;
    for (const link of this.all) if (link.isSpare && link.usedAt < idleSince) void link.close();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all(this.all.map((link) => link.close()));
  }

  discoveryScopeFor(caller: Caller): Scope {
    return discoveryScope(this.config, caller, this.eraFor(caller));
  }

  private callScopeFor(caller: Caller): Scope {
    const era = this.eraFor(caller);
    if (era === 'modern' && preferredEra(this.config, caller) === 'legacy') {
      // A session that is open keeps its state, even while the backend refuses new ones.
      const withSession = callScope(this.config, caller, 'legacy');
      if (this.links.get(scopeKey(withSession))?.connection) return withSession;
    }
    return callScope(this.config, caller, era);
  }

  private eraFor(caller: Caller): Era {
    return this.connector.eras.choose(preferredEra(this.config, caller));
  }

  /**
   * The name under which replicas store a client's session at this backend. It is part of the stored format.
   * The URL is in it so that one backend's session id is never sent to another.
   */
  private sharedFieldOf({ owner, capabilities, credential }: Scope): string | undefined {
    const { config } = this;
    if (config.transport === 'stdio' || owner.kind !== 'session') return undefined;
    const scope = `${capabilities.key}${credential} ${owner.session}`;
    return `backend:${sha256Hex(JSON.stringify([config.name, config.url, scope]), 16)}`;
  }

  /** The key of the link whose listing callers in this scope were shown before it had its own. */
  private baselineKeyOf(scope: Scope): string {
    if (scope.owner.kind !== 'gateway') return scopeKey(withoutOwner(scope));
    const { era } = scope;
    const isOnlyEra = era && this.connector.eras.choose(otherEra(era)) === era;
    return scopeKey(isOnlyEra ? { ...scope, era: otherEra(era) } : scope);
  }

  private addWithinLimits(scope: Scope, caller: Caller): Link {
    const { config, context } = this;
    const { maxConnectionsPerBackend: maxLinks, maxProcesses } = context.settings().limits;
    const makeRoom = (links: readonly Evictable[], refusal: () => Failure): void => {
      const link = linkToEvict(links, caller.user.key, config.name);
      if (!link) throw refusal();
      link.evict();
    };
    const alike = scope.owner.kind === 'gateway' ? this.discoveryLinksWith(scope.credential) : [];
    if (alike.length >= MAX_CAPABILITY_SETS) makeRoom(alike, () => tooManyCapabilitySets(config.name));
    if (this.links.size >= maxLinks)
      makeRoom(this.all, () =>
        overLimit(`connections to backend "${config.name}"`, 'maxConnectionsPerBackend', maxLinks),
      );
    if (config.transport === 'stdio' && context.processes.isFull)
      makeRoom(context.processes.holders, () => overLimit('backend processes', 'maxProcesses', maxProcesses));
    return this.add(scope, caller);
  }

  private discoveryLinksWith(credential: string): Link[] {
    return this.all.filter((link) => link.isDiscovery && link.options.scope.credential === credential);
  }

  private readonly deduplicate = (listing: Listing): Listing => {
    const known = this.recentListings.get(listing.digest);
    if (!known) this.recentListings.set(listing.digest, listing);
    return known ? { ...known, freshUntil: listing.freshUntil, isPublic: listing.isPublic } : listing;
  };

  private add(scope: Scope, caller: Caller): Link {
    const { config, connector, events, context } = this;
    if (this.isClosed) throw unavailable(config.name, 'it has been stopped');
    const session = scope.owner.kind === 'session' ? caller.session : undefined;
    const field = session?.shared && this.sharedFieldOf(scope);
    const listingChanged = (): void => {
      const tools = link.listing.current?.tools;
      if (tools)
        context.toolsListed({
          backend: config.name,
          link: link.key,
          baselineKey: this.baselineKeyOf(scope),
          tools,
        });
      events.listingChanged(link);
    };
    const link: Link = new Link(
      {
        config,
        scope,
        openedBy: caller.user.key,
        isPrimary: () => link === this.primary,
        // With authentication, a discovery link that carries calls carries every user's.
        isShared:
          config.sessions === 'shared' ||
          (scope.owner.kind === 'gateway' && context.settings().incomingAuth.type === 'oidc'),
        session,
        share: field && session.shared ? new SessionShare(session.shared, field) : undefined,
        holder: scope.credential ? { sender: senderOf(caller) } : {},
        deduplicate: this.deduplicate,
        connector,
        events: { ...events, listingChanged },
      },
      { ...context, log: context.log.masking(passthroughSecrets(caller.passthrough)) },
    );
    this.links.set(link.key, link);
    const release = config.transport === 'stdio' ? context.processes.reserve(link) : undefined;
    const leaveSession = session?.ended.onCancel(() => void link.close());
    link.stopping.onCancel(() => {
      leaveSession?.();
      this.links.delete(link.key);
      release?.();
      link.listing.clear();
    });
    return link;
  }
}

function tooManyCapabilitySets(backend: string): Failure {
  const message = `Too many sets of client capabilities are in use at backend "${backend}": the limit is ${MAX_CAPABILITY_SETS}. Try again later`;
  return new Failure('rate_limited', message);
}

/** Without its session, which the link must not keep alive. */
function senderOf({ user, source, passthrough: passed }: Caller): Sender {
  return { user, source, passthrough: passed };
}
