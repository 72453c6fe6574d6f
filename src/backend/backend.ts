import { isDeepStrictEqual } from 'node:util';
import type { BackendConfig } from '../config/backends.js';
import type { Caller, RoutedCall } from '../core/call.js';
import { Deadline } from '../core/deadline.js';
import { messageOf } from '../core/failure.js';
import { InFlight } from '../core/in-flight.js';
import type { JsonObject } from '../core/json.js';
import type { Listing, Offer } from '../core/listing.js';
import { eraOf } from '../core/protocol.js';
import { passedSecrets } from '../core/secrets.js';
import type { BackendAddress, BackendStatus } from '../core/status.js';
import { waitAtMost } from '../core/wait.js';
import { Breaker } from './breaker.js';
import type { ActiveCall } from './connection.js';
import { Connector } from './connector.js';
import type { BackendContext } from './context.js';
import { authTypeOf, credentialKey } from './credentials/credentials.js';
import { EraRefused, inEitherEra } from './eras/support.js';
import { isAboutCredentials, StaleToolSchema } from './failures.js';
import { HealthRecord } from './health.js';
import type { Link } from './link.js';
import { Pool } from './pool.js';
import { visibleCapabilities } from './scope.js';
import type { Subscriber } from './subscribers.js';
import { Subscriptions } from './subscriptions.js';
import { Supervisor } from './supervisor.js';

/** How long after a backend announces a change a list waits, so that it shows the change. */
const ANNOUNCED_CHANGE_WAIT_MS = 1000;

/** One configured server, with all the connections that the gateway has to it. */
export class Backend {
  private readonly origin: string;
  private readonly connector: Connector;
  private readonly pool: Pool;
  private readonly health: HealthRecord;
  private readonly supervisor: Supervisor;
  private readonly calls = new InFlight<Promise<unknown>>();
  private readonly subscriptions = new Subscriptions();
  private readonly createdAt = performance.now();
  private breaker: Breaker;
  /** Keeps the backend's names and routes while the primary link is replaced. */
  private lastListing: Listing | undefined;
  /** What the primary link last negotiated. */
  private negotiated: Omit<BackendAddress, 'origin'> | undefined;

  constructor(
    readonly config: BackendConfig,
    private readonly context: BackendContext,
    offerChanged: () => void,
  ) {
    const { settings, log } = context;
    const events = {
      listingChanged: (link: Link) => {
        if (link === this.pool.primary) this.lastListing = link.listing.current ?? this.lastListing;
        offerChanged();
      },
      trouble: () => this.supervisor.checkSoon(),
      connected: () => {
        this.noteNegotiated();
        if (!this.health.isAvailable) this.supervisor.checkNow();
      },
    };
    this.origin = config.transport === 'stdio' ? '' : new URL(config.url).origin;
    this.connector = new Connector(config, context, offerChanged);
    this.pool = new Pool(config, this.connector, events, context);
    this.health = new HealthRecord(log, offerChanged);
    this.breaker = new Breaker(config.name, settings().operational.failureHandling.circuitBreaker, log);
    const checks = {
      primary: () => inEitherEra(async () => this.pool.acquirePrimary().check()),
      others: (startedAt: number) => this.checkOtherLinks(startedAt),
    };
    this.supervisor = new Supervisor(checks, this.health, settings, config);
  }

  get isAvailable(): boolean {
    return this.health.isAvailable;
  }

  get address(): BackendAddress {
    const { transport = this.config.transport ?? 'streamable-http', revision } = this.negotiated ?? {};
    return { origin: this.origin, transport, revision };
  }

  get status(): BackendStatus {
    const { config, address } = this;
    return {
      name: config.name,
      url: config.transport === 'stdio' ? undefined : config.url.replace(/(?<=\/\/)[^/]*@|[?#].*/g, ''),
      transport: address.transport,
      authType: authTypeOf(config),
      revision: address.revision,
      ...this.health.status,
      ...this.breaker.status,
    };
  }

  /** The caller's own listing if its connection has one, else that for its capabilities, else the first. */
  offerFor(caller: Caller): Offer | undefined {
    const { pool } = this;
    const own = pool.find(caller)?.listing.current ?? pool.findDiscovery(caller)?.listing.current;
    const listing = own ?? pool.primary?.listing.current ?? this.lastListing;
    // What the gateway's credential sees gives routes to a caller with another, but is not shown to them.
    const isTheirs = own !== undefined || credentialKey(this.config, caller) === '';
    return listing && { backend: this.config.name, listing, available: isTheirs && this.health.isAvailable };
  }

  /** Resolves when the caller's listing is there, or has been waited for long enough. */
  async warm(caller: Caller): Promise<void> {
    const { coldStartWait } = this.context.settings().operational;
    const until = (time: number, work: Promise<unknown>): Promise<unknown> =>
      waitAtMost(time - performance.now(), work);
    const listed = this.listFor(caller);
    if (!this.health.status.checkedAt)
      await until(this.createdAt + coldStartWait, this.supervisor.firstCheck);
    if (!this.health.isAvailable) return;
    const discovery = this.pool.findDiscovery(caller);
    if (discovery && !discovery.listing.current) await until(discovery.createdAt + coldStartWait, listed);
    for (const link of [discovery, this.pool.find(caller)]) {
      if (link?.listing.isStale)
        await until(link.announcedAt + ANNOUNCED_CHANGE_WAIT_MS, link.listing.settled());
    }
  }

  async call(call: RoutedCall): Promise<JsonObject> {
    try {
      return await this.send(call, (link, active) => link.call(active));
    } catch (error) {
      if (!(error instanceof StaleToolSchema) || !call.route.tool) throw error;
      const { listing } = this.pool.acquire(call.caller);
      await call.cancellation.race(listing.refresh());
      const original = listing.current?.tools.find(({ name }) => name === call.route.target);
      // The new definition has not been checked against the pins; the caller's next try will be.
      if (!original || this.context.settings().pinFile) throw error;
      const route = { ...call.route, tool: { ...call.route.tool, original } };
      return this.send({ ...call, route }, (link, active) => link.call(active));
    }
  }

  /** Forwards a `resources/subscribe`, and returns the function that ends the subscription. */
  subscribe(call: RoutedCall, subscriber: Subscriber): Promise<{ result: JsonObject; end(): Promise<void> }> {
    const { caller, route } = call;
    return this.send(call, async (link, active) => {
      const result = await link.subscribe(route.target, subscriber, () => link.call(active));
      return { result, end: this.subscriptions.add({ caller, uri: route.target, subscriber, link }) };
    });
  }

  applyLogLevel(caller: Caller): void {
    this.pool.find(caller)?.applyLogLevel(caller);
  }

  rootsChanged(caller: Caller): void {
    const link = this.pool.find(caller);
    // In a shared session the home tells the backend, as it follows.
    if (!link?.connection?.handle) link?.rootsChanged();
  }

  /** Acts on what other replicas have done with the caller's session at this backend. */
  async follow(caller: Caller): Promise<void> {
    const link = this.pool.findShared(caller);
    if (!link) return;
    link.audience.join(caller, link.options.scope.capabilities);
    await link.options.share?.follow(link);
    if (caller.session?.shared?.isHome) link.applyLogLevel(caller);
  }

  sweep(connected: readonly Caller[]): void {
    this.pool.sweep(connected);
  }

  settingsChanged(): void {
    this.supervisor.settingsChanged();
    const { circuitBreaker } = this.context.settings().operational.failureHandling;
    if (isDeepStrictEqual(circuitBreaker, this.breaker.config)) return;
    this.breaker = new Breaker(this.config.name, circuitBreaker, this.context.log);
  }

  /** Gives the calls in flight `grace` milliseconds, then closes every connection. */
  async stop(grace: number): Promise<void> {
    this.supervisor.stop();
    await waitAtMost(grace, Promise.allSettled(this.calls));
    await this.pool.close();
    await this.connector.close();
  }

  /** Runs `work` on the caller's link, under the call's timeout and the circuit breaker. */
  private async send<T>(call: RoutedCall, work: (link: Link, active: ActiveCall) => Promise<T>): Promise<T> {
    const { name } = this.config;
    const { perWorkload, default: fallback, max } = this.context.settings().operational.timeouts;
    const own = Object.hasOwn(perWorkload, name) ? perWorkload[name] : undefined;
    const key = own ? `operational.timeouts.perWorkload.${name}` : 'operational.timeouts.default';
    const deadline = new Deadline(
      { waitingFor: `Backend "${name}"`, timeout: own || fallback, key, max },
      call.cancellation,
    );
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

  /** Has the lists for callers like this one fetched, unless the backend is failing or at its limit. */
  private async listFor(caller: Caller): Promise<void> {
    this.pool.renewCredentials(caller);
    const known = this.pool.findDiscovery(caller);
    if (known) known.usedAt = performance.now();
    else if (this.health.status.checkedAt && !this.health.isAvailable) return;
    try {
      await inEitherEra(async () => {
        const isNew = !this.pool.findDiscovery(caller);
        const { listing } = this.pool.acquireDiscovery(caller);
        await (isNew ? listing.refresh() : listing.settled());
      });
    } catch (error) {
      if (known) return;
      this.context.log
        .masking(passedSecrets(caller.passed))
        .warnOnce('backend cannot be listed for a caller', {
          user: caller.user.id,
          error: messageOf(error),
        });
      const added = this.pool.findDiscovery(caller);
      if (!added) return;
      // The caller may come back with a better token, and must not wait for a health check then.
      if (isAboutCredentials(error)) this.pool.discard(added);
      this.supervisor.checkSoonAfter(error);
    }
  }

  private checkOtherLinks(checkStartedAt: number): void {
    const { pool } = this;
    const { primary } = pool;
    for (const link of pool.all) {
      if (link !== primary && link.needsCheck)
        link.check().catch((error) => error instanceof EraRefused || this.supervisor.checkSoonAfter(error));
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
