import { LRUCache } from 'lru-cache';
import type { BackendConfig } from '../config/backends.js';
import { type Caller, type Sender, SYSTEM_CALLER } from '../core/call.js';
import { Failure, overLimit } from '../core/failure.js';
import type { Listing } from '../core/listing.js';
import { passthroughSecrets } from '../core/secrets.js';
import type { BackendField } from '../core/store.js';
import { hasExpired } from '../core/user.js';
import type { Era } from '../protocol/mcp.js';
import { sha256Hex } from '../util/digest.js';
import type { Connector } from './connector.js';
import type { BackendContext } from './context.js';
import { otherEra } from './eras/support.js';
import { type Evictable, pickForEviction } from './eviction.js';
import { unavailable } from './failures.js';
import { ManagedConnection } from './managed-connection.js';
import type { ConnectionEvents } from './managed-connection-options.js';
import { callScope, discoveryScope, preferredEra, type Scope, scopeKey, withoutOwner } from './scope.js';
import { SharedBackendSession } from './shared-session.js';

/**
 * Each set of client capabilities gets a discovery connection with its own lists, and a client can make up any
 * number of sets.
 */
const MAX_CAPABILITY_SETS = 32;
const MAX_RECENT_LISTINGS = 4;

export interface PoolEvents extends Omit<ConnectionEvents, 'listingChanged'> {
  listingChanged(managed: ManagedConnection): void;
}

/** The managed connections to one backend. There is one for each scope in use. */
export class Pool {
  private readonly connections = new Map<string, ManagedConnection>();
  private readonly recentListings = new LRUCache<string, Listing>({ max: MAX_RECENT_LISTINGS });
  private isClosed = false;

  constructor(
    private readonly config: BackendConfig,
    private readonly connector: Connector,
    private readonly events: PoolEvents,
    private readonly context: BackendContext,
  ) {}

  get all(): ManagedConnection[] {
    return [...this.connections.values()];
  }

  /**
   * The gateway's own discovery connection, which health checks use. It expires only if the backend starts on
   * demand.
   */
  get primary(): ManagedConnection | undefined {
    return this.findDiscovery(SYSTEM_CALLER);
  }

  /** No limit applies to the primary connection. */
  acquirePrimary(): ManagedConnection {
    return this.primary ?? this.add(this.discoveryScopeFor(SYSTEM_CALLER), SYSTEM_CALLER);
  }

  /** The connection for this caller's calls, if there is one yet. */
  find(caller: Caller): ManagedConnection | undefined {
    return this.connections.get(scopeKey(this.callScopeFor(caller)));
  }

  acquire(caller: Caller): ManagedConnection {
    const managed = this.find(caller) ?? this.addWithinLimits(this.callScopeFor(caller), caller);
    if (managed.options.credentialOwner.sender) this.renewCredentials(caller);
    return managed;
  }

  /** The caller's connection in a session that replicas share, if this replica has one or needs one. */
  findShared(caller: Caller): ManagedConnection | undefined {
    const shared = caller.session?.shared;
    const field = shared && this.sessionFieldName(this.callScopeFor(caller));
    if (!field) return undefined;
    return SharedBackendSession.isWanted(shared, field) ? this.acquire(caller) : this.find(caller);
  }

  findDiscovery(caller: Caller): ManagedConnection | undefined {
    return this.connections.get(scopeKey(this.discoveryScopeFor(caller)));
  }

  acquireDiscovery(caller: Caller): ManagedConnection {
    return this.findDiscovery(caller) ?? this.addWithinLimits(this.discoveryScopeFor(caller), caller);
  }

  /**
   * Tries the era that the backend has refused, if a recheck is due. It uses a credential that works in the other
   * era.
   */
  async recheckEra(checkStartedAt: number): Promise<void> {
    const working = this.all.find((managed) => managed.isDiscovery && managed.connection)?.options;
    const era = working && this.connector.eras.takeRecheck(checkStartedAt);
    if (!era) return;
    const scope = { ...working.scope, era };
    const managed =
      this.connections.get(scopeKey(scope)) ??
      this.add(scope, { ...SYSTEM_CALLER, ...working.credentialOwner.sender });
    await managed.check().catch(() => this.discard(managed));
  }

  /** Closes a connection that nobody needs, so that its caller's next request starts afresh. */
  discard(managed: ManagedConnection): void {
    if (managed.isSpare) void managed.close();
  }

  /** A connection outlives the token that opened it, and needs a valid one to list and to reconnect. */
  renewCredentials(caller: Caller): void {
    for (const managed of [this.find(caller), this.findDiscovery(caller)]) {
      if (managed?.options.credentialOwner.sender && !hasExpired(caller.user))
        managed.options.credentialOwner.sender = toSender(caller);
    }
  }

  /**
   * Closes the connections that nobody has used for the idle time. `connected` has a caller for each kind of client
   * that is still there.
   */
  sweep(connected: readonly Caller[]): void {
    for (const caller of this.config.start === 'onDemand' ? [] : connected) {
      const discovery = this.findDiscovery(caller);
      if (discovery) discovery.usedAt = performance.now();
    }
    const idleSince = performance.now() - this.context.idleTimeout;
    for (const managed of this.all) if (managed.isSpare && managed.usedAt < idleSince) void managed.close();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all(this.all.map((managed) => managed.close()));
  }

  discoveryScopeFor(caller: Caller): Scope {
    return discoveryScope(this.config, caller, this.eraFor(caller));
  }

  private callScopeFor(caller: Caller): Scope {
    const era = this.eraFor(caller);
    if (era === 'modern' && preferredEra(this.config, caller) === 'legacy') {
      // A session that is open keeps its state, even while the backend refuses new ones.
      const withSession = callScope(this.config, caller, 'legacy');
      if (this.connections.get(scopeKey(withSession))?.connection) return withSession;
    }
    return callScope(this.config, caller, era);
  }

  private eraFor(caller: Caller): Era {
    return this.connector.eras.choose(preferredEra(this.config, caller));
  }

  /**
   * The field of the session record in which replicas store a client's session at this backend. The name is part of
   * the stored format. It covers the URL, so that one backend's session id is never sent to another.
   */
  private sessionFieldName({ owner, capabilities, credential }: Scope): BackendField | undefined {
    const { config } = this;
    if (config.transport === 'stdio' || owner.kind !== 'session') return undefined;
    const scope = `${capabilities.key}${credential} ${owner.session}`;
    return `backend:${sha256Hex(JSON.stringify([config.name, config.url, scope]), 16)}`;
  }

  /** The key of the connection whose listing callers in this scope were shown before the scope had its own. */
  private baselineKey(scope: Scope): string {
    if (scope.owner.kind !== 'gateway') return scopeKey(withoutOwner(scope));
    const { era } = scope;
    const isOnlyEra = era && this.connector.eras.choose(otherEra(era)) === era;
    return scopeKey(isOnlyEra ? { ...scope, era: otherEra(era) } : scope);
  }

  private addWithinLimits(scope: Scope, caller: Caller): ManagedConnection {
    const { config, context } = this;
    const { maxConnectionsPerBackend: maxConnections, maxProcesses } = context.settings().limits;
    const makeRoom = (connections: readonly Evictable[], refusal: () => Failure): void => {
      const managed = pickForEviction(connections, caller.user.key, config.name);
      if (!managed) throw refusal();
      managed.evict();
    };
    const alike = scope.owner.kind === 'gateway' ? this.discoveryConnectionsWith(scope.credential) : [];
    if (alike.length >= MAX_CAPABILITY_SETS) makeRoom(alike, () => tooManyCapabilitySets(config.name));
    if (this.connections.size >= maxConnections)
      makeRoom(this.all, () =>
        overLimit(`connections to backend "${config.name}"`, 'maxConnectionsPerBackend', maxConnections),
      );
    if (config.transport === 'stdio' && context.processes.isFull)
      makeRoom(context.processes.holders, () => overLimit('backend processes', 'maxProcesses', maxProcesses));
    return this.add(scope, caller);
  }

  private discoveryConnectionsWith(credential: string): ManagedConnection[] {
    return this.all.filter(
      (managed) => managed.isDiscovery && managed.options.scope.credential === credential,
    );
  }

  private readonly deduplicate = (listing: Listing): Listing => {
    const known = this.recentListings.get(listing.digest);
    if (!known) this.recentListings.set(listing.digest, listing);
    return known ? { ...known, freshUntil: listing.freshUntil, isPublic: listing.isPublic } : listing;
  };

  private add(scope: Scope, caller: Caller): ManagedConnection {
    const { config, connector, events, context } = this;
    if (this.isClosed) throw unavailable(config.name, 'it has been stopped');
    const session = scope.owner.kind === 'session' ? caller.session : undefined;
    const field = session?.shared && this.sessionFieldName(scope);
    const listingChanged = (): void => {
      const tools = managed.listing.current?.tools;
      if (tools)
        context.toolsListed({
          backend: config.name,
          connectionKey: managed.key,
          baselineKey: this.baselineKey(scope),
          tools,
        });
      events.listingChanged(managed);
    };
    const managed: ManagedConnection = new ManagedConnection(
      {
        config,
        scope,
        openedBy: caller.user.key,
        isPrimary: () => managed === this.primary,
        // With authentication, a discovery connection that carries calls at all carries those of every user.
        isShared:
          config.sessions === 'shared' ||
          (scope.owner.kind === 'gateway' && context.settings().incomingAuth.type === 'oidc'),
        session,
        share: field && session.shared ? new SharedBackendSession(session.shared, field) : undefined,
        credentialOwner: scope.credential ? { sender: toSender(caller) } : {},
        deduplicate: this.deduplicate,
        connector,
        events: { ...events, listingChanged },
      },
      { ...context, log: context.log.masking(passthroughSecrets(caller.passthrough)) },
    );
    this.connections.set(managed.key, managed);
    const release = config.transport === 'stdio' ? context.processes.reserve(managed) : undefined;
    const leaveSession = session?.ended.onCancel(() => void managed.close());
    managed.stopping.onCancel(() => {
      leaveSession?.();
      this.connections.delete(managed.key);
      release?.();
      managed.listing.clear();
    });
    return managed;
  }
}

function tooManyCapabilitySets(backend: string): Failure {
  const message = `Too many sets of client capabilities are in use at backend "${backend}": the limit is ${MAX_CAPABILITY_SETS}. Try again later`;
  return new Failure('rate_limited', message);
}

/** Copies a caller without its session, which the connection must not keep in memory. */
function toSender({ user, source, passthrough }: Caller): Sender {
  return { user, source, passthrough };
}
