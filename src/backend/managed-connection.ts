import type { Caller } from '../core/call.js';
import { Cancellation } from '../core/cancellation.js';
import { type Deadline, withDeadline } from '../core/deadline.js';
import { Failure, isPeerError } from '../core/failure.js';
import type { Listing } from '../core/listing.js';
import type { SessionHandle } from '../core/store.js';
import { eraOf, type LogLevel } from '../protocol/mcp.js';
import { errorMessage } from '../util/errors.js';
import type { JsonObject } from '../util/json.js';
import { ClientRouter } from './client-router.js';
import type { ActiveCall, Connection } from './connection.js';
import type { BackendContext } from './context.js';
import { EraRefused } from './eras/support.js';
import type { Evictable } from './eviction.js';
import { isAboutCredentials, Undelivered, unavailable } from './failures.js';
import { HangDetector } from './hang-detector.js';
import { createInboundHandler } from './inbound.js';
import { ListCache } from './list-cache.js';
import { fetchListing } from './listing.js';
import type { ManagedConnectionOptions } from './managed-connection-options.js';
import { callScope, scopeKey } from './scope.js';
import type { SharedConnection } from './shared-session.js';
import { Subscribers } from './subscribers.js';

/**
 * The connection to a backend for one scope, together with its listing and subscriptions. It connects on first use,
 * and again after the connection is lost.
 */
export class ManagedConnection implements SharedConnection, Evictable {
  readonly key: string;
  readonly clients: ClientRouter;
  readonly listing: ListCache;
  readonly stopping = new Cancellation();
  readonly createdAt = performance.now();
  usedAt = performance.now();
  /** When the backend last said that its lists have changed. */
  announcedAt = Number.NEGATIVE_INFINITY;
  hasHadCalls = false;
  connection: Connection | undefined;
  private connecting: Promise<Connection> | undefined;
  private readonly hangDetector: HangDetector;
  readonly subscribers = new Subscribers((method, uri) => this.changeSubscription(method, uri));

  constructor(
    readonly options: ManagedConnectionOptions,
    private readonly context: BackendContext,
  ) {
    this.key = scopeKey(options.scope);
    this.clients = new ClientRouter(
      options.config.name,
      context.relay,
      options.isShared,
      options.share && options.session,
    );
    this.hangDetector = new HangDetector(this.clients.calls);
    this.listing = new ListCache(
      () => this.fetchListing().then(options.deduplicate),
      options.events.listingChanged,
    );
  }

  /**
   * A discovery connection's listing serves all callers like those it was opened for. Others list only after a
   * change.
   */
  get isDiscovery(): boolean {
    return this.options.scope.owner.kind === 'gateway';
  }

  get hasCalls(): boolean {
    return this.clients.calls.size > 0;
  }

  get isBusy(): boolean {
    return (
      this.hasCalls || !this.subscribers.isEmpty || this.connecting !== undefined || this.listing.isFetching
    );
  }

  get isSpare(): boolean {
    if (this.isBusy) return false;
    return this.isOnDemand || (!this.options.isPrimary() && this.clients.sessions.size === 0);
  }

  get backend(): string {
    return this.options.config.name;
  }

  get openedBy(): string {
    return this.options.openedBy;
  }

  /** Whether a health check has something to repair or to look into. */
  get needsCheck(): boolean {
    if (!this.connection) return this.isKeptOpen || !this.subscribers.isEmpty;
    return this.hangDetector.hasTimeouts || this.needsListing(this.connection);
  }

  async call(active: ActiveCall): Promise<JsonObject> {
    const { call, deadline } = active;
    this.hasHadCalls = true;
    const leave = this.clients.addCall(active);
    const onProgress = (params: JsonObject): void => {
      this.hangDetector.reset();
      deadline.extend();
      call.channel.notify('notifications/progress', params);
    };
    try {
      const result = await this.use(deadline, async (connection) => {
        this.checkScope(call.caller, connection);
        const level = this.logLevelFor(call.caller);
        if (level) await connection.setLogLevel?.(level, deadline);
        return connection.request(call.method, call.params, {
          cancellation: deadline,
          onProgress,
          origin: active,
        });
      });
      this.hangDetector.reset();
      return result;
    } catch (error) {
      this.clients.noteFailure(error, call.caller);
      if (isTimeout(error)) this.hangDetector.callTimedOut();
      else if (isPeerError(error)) this.hangDetector.reset();
      throw error;
    } finally {
      leave();
      this.options.share?.callEnded(this);
      this.usedAt = performance.now();
    }
  }

  applyLogLevel(caller: Caller): void {
    const level = this.logLevelFor(caller);
    if (level)
      void this.sendInBackground(async (connection, cancellation) =>
        connection.setLogLevel?.(level, cancellation),
      );
  }

  rootsChanged(): void {
    if (this.options.scope.capabilities.hasRoots) this.connection?.rootsChanged?.();
  }

  listsChanged(): void {
    this.announcedAt = performance.now();
    this.listing.refresh().catch(this.options.events.problem);
  }

  pauseTimeouts(work: Promise<unknown>): void {
    for (const { deadline } of this.clients.calls) void deadline.pauseDuring(work);
  }

  /** Connects if necessary, and makes sure that the backend answers and that the listing is current. */
  async check(): Promise<void> {
    const { unhealthyThreshold } = this.context.settings().operational.failureHandling;
    try {
      if (this.connection)
        await this.withCheckTimeout((deadline) =>
          this.use(deadline, (connection) => connection.ping(deadline)),
        );
      this.hangDetector.reset();
    } catch (error) {
      if (!isTimeout(error)) throw error;
      this.hangDetector.pingTimedOut();
      if (this.hangDetector.isHung(unhealthyThreshold)) void this.connection?.close();
      throw error;
    }
    if (this.needsListing(await this.connect())) await this.listing.refresh();
  }

  async close(reason = unavailable(this.backend, 'the connection was closed')): Promise<void> {
    this.stopping.cancel(reason);
    this.clients.close();
    await this.connection?.close(this.options.share?.outlivesConnection);
  }

  evict(): void {
    const why = 'its connection was closed to make room for another, at a limit such as limits.maxProcesses';
    if (!this.isSpare) this.context.log.warn('backend connection closed to make room for another');
    void this.close(unavailable(this.backend, why));
  }

  private get isOnDemand(): boolean {
    return this.options.config.start === 'onDemand';
  }

  /** Whether it reconnects after a loss without waiting for a call. */
  private get isKeptOpen(): boolean {
    return this.isDiscovery && !this.isOnDemand;
  }

  /** Checks the pool's choice a second time, using the era that this connection has really negotiated. */
  private checkScope(caller: Caller, { server }: Connection): void {
    if (scopeKey(callScope(this.options.config, caller, eraOf(server.revision))) !== this.key)
      throw new Error(`A connection to "${this.backend}" refused a call from outside its scope`);
  }

  /** Runs `work` on the open connection. It retries only a request that the backend certainly did not run. */
  private async use<T>(cancellation: Cancellation, work: (connection: Connection) => Promise<T>): Promise<T> {
    const connection = this.connection ?? (await cancellation.race(this.connect()));
    try {
      return await work(connection);
    } catch (error) {
      if (!(error instanceof Undelivered)) throw error;
      this.lost(connection);
      return work(await cancellation.race(this.connect()));
    }
  }

  connect(): Promise<Connection> {
    if (this.connection) return Promise.resolve(this.connection);
    this.connecting ??= this.open().finally(() => {
      this.connecting = undefined;
    });
    return this.connecting;
  }

  private async open(): Promise<Connection> {
    const { connector, scope, credentialOwner, events, share } = this.options;
    const { capabilities, era } = scope;
    const connect = (joins?: SessionHandle): Promise<Connection> =>
      connector.connect(
        { capabilities, era, isShared: Boolean(share), joins },
        credentialOwner,
        createInboundHandler(this),
        this.stopping,
      );
    try {
      const connection = await (share ? share.open(connect) : connect());
      await share?.keepStream(connection);
      if (capabilities.hasRoots && connection.transport === 'stdio') await this.waitForRoots(connection);
      if (this.stopping.reason) void connection.close(share?.outlivesConnection);
      this.connection = connection;
      this.hangDetector.reset();
      if (this.isDiscovery) this.listing.isStale = true;
      connection.closed.onCancel(() => this.lost(connection));
      this.restoreLogLevel();
      await this.subscribers.restore();
      events.connected();
      return connection;
    } catch (error) {
      const isRefused = error instanceof EraRefused;
      const needsCheck = isRefused ? !this.subscribers.isEmpty : !isAboutCredentials(error);
      if (needsCheck && !this.stopping.reason) events.connectFailed();
      // The era is part of the scope, so the other era needs another managed connection.
      if (isRefused) void this.close(error);
      throw error;
    }
  }

  /**
   * A server such as `server-filesystem` asks for roots as it starts. This waits, so that the first call finds them
   * applied.
   */
  private async waitForRoots(connection: Connection): Promise<void> {
    const ping = (): Promise<void> =>
      this.withCheckTimeout((deadline) => connection.ping(deadline)).catch(() => {});
    await ping();
    await this.clients.requestsSettled();
    await ping();
  }

  private restoreLogLevel(): void {
    const listener = [...this.clients.sessions.values()].find((caller) => this.logLevelFor(caller));
    if (listener) this.applyLogLevel(listener);
  }

  private async changeSubscription(method: string, uri: string): Promise<void> {
    // In a session that replicas share, only the home replica unsubscribes. A subscription also outlives a home
    // that leaves.
    const session = this.connection?.handle && this.options.session;
    if (method === 'resources/unsubscribe' && session && (session.ended.reason || !session.shared?.isHome))
      return;
    await this.sendInBackground((connection, cancellation) =>
      connection.request(method, { uri }, { cancellation }),
    );
  }

  private lost(connection: Connection): void {
    if (this.connection !== connection) return;
    this.connection = undefined;
    this.options.share?.lost(connection);
    if (this.stopping.reason) return;
    this.context.log.warn('backend connection lost', { error: connection.closed.reason?.message });
    if (!this.isKeptOpen) this.listing.clear();
    this.options.events.problem();
  }

  private needsListing({ receivesListChanges }: Connection): boolean {
    const { current, isStale } = this.listing;
    if (!current) return this.isDiscovery;
    return isStale || !receivesListChanges || (current.freshUntil > 0 && current.freshUntil < Date.now());
  }

  private fetchListing(): Promise<Listing> {
    const timeout = this.context.settings().operational.timeouts.startup;
    return this.withTimeout(timeout, 'operational.timeouts.startup', (deadline) =>
      this.use(deadline, (connection) => fetchListing(connection, deadline, this.context.log)),
    );
  }

  /**
   * On a connection that several clients use, the backend sends every level and the gateway filters for each
   * client.
   */
  private logLevelFor({ session, logLevel }: Caller): LogLevel | undefined {
    const wanted = session ? session.logLevel : logLevel;
    return wanted && (this.options.session ? wanted : 'debug');
  }

  /** Sends a request of the gateway's own, if the connection is open. A failure is logged and affects no call. */
  private async sendInBackground(
    work: (connection: Connection, cancellation: Cancellation) => Promise<unknown>,
  ): Promise<void> {
    const { connection } = this;
    if (!connection) return;
    await this.withCheckTimeout((deadline) => work(connection, deadline)).catch((error) => {
      if (!this.stopping.reason)
        this.context.log.warn('backend request failed', { error: errorMessage(error) });
    });
  }

  private withCheckTimeout<T>(work: (deadline: Deadline) => Promise<T>): Promise<T> {
    const timeout = this.context.settings().operational.failureHandling.healthCheckTimeout;
    return this.withTimeout(timeout, 'operational.failureHandling.healthCheckTimeout', work);
  }

  private withTimeout<T>(timeout: number, key: string, work: (deadline: Deadline) => Promise<T>): Promise<T> {
    return withDeadline({ waitingFor: `Backend "${this.backend}"`, timeout, key }, this.stopping, work);
  }
}

function isTimeout(error: unknown): boolean {
  return error instanceof Failure && error.reason === 'timeout';
}
