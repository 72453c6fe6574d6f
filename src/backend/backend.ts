import { isDeepStrictEqual } from 'node:util';
import type { BackendConfig } from '../config/backends.js';
import type { Call, Caller, RoutedCall } from '../core/call.js';
import { Deadline, type DeadlineOptions, withDeadline } from '../core/deadline.js';
import type { BackendAddress, BackendStatus } from '../core/status.js';
import { eraOf } from '../protocol/mcp.js';
import { waitAtMost } from '../util/async.js';
import { InFlightSet } from '../util/in-flight-set.js';
import type { JsonObject } from '../util/json.js';
import { CircuitBreaker } from './circuit-breaker.js';
import type { ActiveCall } from './connection.js';
import { Connector } from './connector.js';
import type { BackendContext } from './context.js';
import { describeAuthType } from './credentials/credentials.js';
import { Discovery } from './discovery.js';
import { EraRefused, inEitherEra } from './eras/support.js';
import { StaleToolSchema } from './failures.js';
import { HealthRecord } from './health.js';
import type { ManagedConnection } from './managed-connection.js';
import { Pool } from './pool.js';
import { visibleCapabilities } from './scope.js';
import type { Subscriber } from './subscribers.js';
import { Subscriptions } from './subscriptions.js';
import { Supervisor } from './supervisor.js';

/** One configured MCP server, with all the connections that the gateway has to it. */
export class Backend {
  readonly discovery: Discovery;
  private readonly origin: string;
  private readonly connector: Connector;
  private readonly pool: Pool;
  private readonly health: HealthRecord;
  private readonly supervisor: Supervisor;
  private readonly calls = new InFlightSet<Promise<unknown>>();
  private readonly subscriptions = new Subscriptions();
  private breaker: CircuitBreaker;
  /** A start or a check has failed. A backend that starts on demand is then started, to see whether it works. */
  private needsProbe = false;
  /** What the primary connection last negotiated. */
  private negotiated: Omit<BackendAddress, 'origin'> | undefined;

  constructor(
    readonly config: BackendConfig,
    private readonly context: BackendContext,
    onListingChange: () => void,
  ) {
    const { settings, log } = context;
    const events = {
      listingChanged: (managed: ManagedConnection) => this.discovery.listingChanged(managed),
      connectFailed: () => {
        this.needsProbe = true;
        this.supervisor.checkSoon();
      },
      problem: () => this.supervisor.checkSoon(),
      connected: () => {
        this.noteNegotiated();
        if (!this.health.isAvailable) this.supervisor.checkNow();
      },
    };
    this.origin = config.transport === 'stdio' ? '' : new URL(config.url).origin;
    this.connector = new Connector(config, context, onListingChange);
    this.pool = new Pool(config, this.connector, events, context);
    this.health = new HealthRecord(log, onListingChange);
    this.breaker = new CircuitBreaker(
      config.name,
      settings().operational.failureHandling.circuitBreaker,
      log,
    );
    const { pool, health } = this;
    this.discovery = new Discovery({
      config,
      context,
      pool,
      health,
      supervisor: () => this.supervisor,
      onListingChange,
    });
    const checks = {
      primary: () => this.checkPrimary(),
      others: (startedAt: number) => this.checkOtherConnections(startedAt),
    };
    this.supervisor = new Supervisor(checks, this.health, settings, config);
  }

  get isAvailable(): boolean {
    return this.health.isAvailable;
  }

  /** How the backend is reached for this caller, or for the gateway itself. */
  addressFor(caller?: Caller): BackendAddress {
    const connection = caller && this.pool.find(caller)?.connection;
    return {
      origin: this.origin,
      transport: (connection ?? this.negotiated ?? this.config).transport ?? 'streamable-http',
      revision: connection?.server.revision ?? this.negotiated?.revision,
    };
  }

  get status(): BackendStatus {
    const { config } = this;
    const address = this.addressFor();
    return {
      name: config.name,
      url: config.transport === 'stdio' ? undefined : config.url.replace(/(?<=\/\/)[^/]*@|[?#].*/g, ''),
      transport: address.transport,
      authType: describeAuthType(config),
      revision: address.revision,
      isIdle:
        config.start === 'onDemand' &&
        this.isAvailable &&
        this.pool.all.every((managed) => !managed.connection),
      ...this.health.status,
      ...this.breaker.status,
    };
  }

  /**
   * Waits until the caller's listing comes from the running backend and not from the cache. The call's timeout
   * applies.
   */
  async waitForLiveListing({ caller, cancellation }: Call): Promise<void> {
    await withDeadline(this.callTimeout, cancellation, (deadline) =>
      deadline.race(this.discovery.replaceCached(caller)),
    );
  }

  async call(call: RoutedCall): Promise<JsonObject> {
    try {
      return await this.send(call, (managed, active) => managed.call(active));
    } catch (error) {
      if (!(error instanceof StaleToolSchema) || !call.route.tool) throw error;
      const { listing } = this.pool.acquire(call.caller);
      const { tools } = await call.cancellation.race(listing.refresh());
      const original = tools.find(({ name }) => name === call.route.target);
      // The new definition has not been checked against the pins. The caller's next attempt will be.
      if (!original || this.context.settings().pinFile) throw error;
      const route = { ...call.route, tool: { ...call.route.tool, original } };
      return this.send({ ...call, route }, (managed, active) => managed.call(active));
    }
  }

  /** Forwards a `resources/subscribe`, and returns the function that ends the subscription. */
  subscribe(call: RoutedCall, subscriber: Subscriber): Promise<{ result: JsonObject; end(): Promise<void> }> {
    const { caller, route } = call;
    return this.send(call, async (managed, active) => {
      const result = await managed.subscribers.subscribe(route.target, subscriber, () =>
        managed.call(active),
      );
      return { result, end: this.subscriptions.add({ caller, uri: route.target, subscriber, managed }) };
    });
  }

  applyLogLevel(caller: Caller): void {
    this.pool.find(caller)?.applyLogLevel(caller);
  }

  rootsChanged(caller: Caller): void {
    const managed = this.pool.find(caller);
    // In a session that replicas share, the home replica tells the backend when it syncs.
    if (!managed?.connection?.handle) managed?.rootsChanged();
  }

  /** Brings this backend's connection in line with what other replicas have done in the caller's session. */
  async syncFromStore(caller: Caller): Promise<void> {
    const managed = this.pool.findShared(caller);
    if (!managed) return;
    managed.clients.addSession(caller, managed.options.scope.capabilities);
    await managed.options.share?.syncFromStore(managed);
    if (caller.session?.shared?.isHome) managed.applyLogLevel(caller);
  }

  sweep(connected: readonly Caller[]): void {
    this.pool.sweep(connected);
  }

  settingsChanged(): void {
    this.supervisor.settingsChanged();
    const { circuitBreaker } = this.context.settings().operational.failureHandling;
    if (isDeepStrictEqual(circuitBreaker, this.breaker.config)) return;
    this.breaker = new CircuitBreaker(this.config.name, circuitBreaker, this.context.log);
  }

  /** Gives the calls in flight `grace` milliseconds to finish, and then closes every connection. */
  async stop(grace: number): Promise<void> {
    this.supervisor.stop();
    this.discovery.close();
    await waitAtMost(grace, Promise.allSettled(this.calls));
    await this.pool.close();
    await this.connector.close();
  }

  private get callTimeout(): DeadlineOptions {
    const { name } = this.config;
    const { perWorkload, default: fallback, max } = this.context.settings().operational.timeouts;
    const own = Object.hasOwn(perWorkload, name) ? perWorkload[name] : undefined;
    const key = own ? `operational.timeouts.perWorkload.${name}` : 'operational.timeouts.default';
    return { waitingFor: `Backend "${name}"`, timeout: own || fallback, key, max };
  }

  /** Runs `work` on the caller's connection, under the call's timeout and the circuit breaker. */
  private async send<T>(
    call: RoutedCall,
    work: (managed: ManagedConnection, active: ActiveCall) => Promise<T>,
  ): Promise<T> {
    const deadline = new Deadline(this.callTimeout, call.cancellation);
    const active = { call, capabilities: visibleCapabilities(this.config, call.caller), deadline };
    const result = this.breaker.guard(() => inEitherEra(() => work(this.pool.acquire(call.caller), active)));
    const leave = this.calls.add(result);
    try {
      return await result;
    } finally {
      leave();
      deadline.dispose();
    }
  }

  private async checkPrimary(): Promise<void> {
    const { config, pool, discovery } = this;
    const canStayStopped = config.start === 'onDemand' && discovery.hasSavedLists && !this.needsProbe;
    if (canStayStopped && !pool.primary?.connection) return;
    if (discovery.startDelay) await discovery.startDelay;
    this.needsProbe = true;
    await inEitherEra(async () => pool.acquirePrimary().check());
    this.needsProbe = false;
  }

  private checkOtherConnections(checkStartedAt: number): void {
    const { pool } = this;
    const { primary } = pool;
    for (const managed of pool.all) {
      if ((managed !== primary || !managed.connection) && managed.needsCheck)
        managed
          .check()
          .catch((error) => error instanceof EraRefused || this.supervisor.checkSoonAfter(error));
    }
    this.subscriptions.restore((caller) => pool.acquire(caller));
    void pool.recheckEra(checkStartedAt);
  }

  private noteNegotiated(): void {
    const connection = this.pool.primary?.connection;
    if (!connection) return;
    const { revision } = connection.server;
    if (this.negotiated && eraOf(this.negotiated.revision) !== eraOf(revision))
      this.context.meter?.record('toolhive_vmcp_backend_revision_reclassifications', {});
    this.negotiated = { transport: connection.transport, revision };
  }
}
