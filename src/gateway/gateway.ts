import { setTimeout as sleep } from 'node:timers/promises';
import { AccessControl } from '../access/access-control.js';
import { CacheFolder } from '../backend/cache-folder.js';
import type { BackendContext } from '../backend/context.js';
import { Processes } from '../backend/processes.js';
import { BackendRegistry } from '../backend/registry.js';
import type { Config, Settings } from '../config/schema.js';
import type { Environment } from '../config/variables.js';
import type { Caller } from '../core/call.js';
import type { Listing } from '../core/listing.js';
import type { Logger } from '../core/logger.js';
import { MemoryBudget } from '../core/memory-budget.js';
import type { Observer } from '../core/observer.js';
import type { Recorder } from '../core/recorder.js';
import type { Secrets } from '../core/secrets.js';
import type { BackendStatus } from '../core/status.js';
import type { Store } from '../core/store.js';
import { waitAtMost } from '../util/async.js';
import { ConcurrencyLimit } from './middleware/concurrency-limit.js';
import { createPipeline, type Pipeline } from './pipeline.js';
import { createRelay } from './relay.js';
import { ToolChanges } from './tool-changes.js';

/** What a gateway is built from. */
export interface GatewayOptions {
  readonly config: Config;
  readonly version: string;
  readonly environment: Environment;
  /** How long an unused session or backend connection is kept, in milliseconds. */
  readonly idleTimeout: number;
  readonly recorder: Recorder;
  readonly log: Logger;
  readonly secrets: Secrets;
  /** Attaches to a backend that is a container in the gateway's pod. */
  readonly attach?: BackendContext['attach'];
  readonly store: Store;
  readonly observer?: Observer;
}

/** Everything behind the frontends: the pipeline and the backends, from their start to their shutdown. */
export class Gateway {
  readonly pipeline: Pipeline;
  readonly memory: MemoryBudget;
  readonly settings: Settings = () => this.config;
  /** Set while the members of a discovered group are not known yet. */
  isDiscovering = false;
  private isShuttingDown = false;
  private config: Config;
  private accessControl = new AccessControl();
  private readonly processes: Processes;
  private readonly registry: BackendRegistry;
  private readonly concurrencyLimit: ConcurrencyLimit;

  constructor(readonly options: GatewayOptions) {
    const { config, version, environment, idleTimeout, recorder, log, secrets, store, observer } = options;
    this.config = config;
    const { settings } = this;
    const relay = createRelay(recorder, settings);
    this.processes = new Processes(config.limits, environment);
    const currentAccess = (): AccessControl => this.accessControl;
    const changes = new ToolChanges(currentAccess, recorder, log);
    const toolsListed = changes.observe.bind(changes);
    this.registry = new BackendRegistry({
      settings,
      log,
      relay,
      processes: this.processes,
      cacheFolder: new CacheFolder(environment, log),
      secrets,
      toolsListed,
      meter: observer?.meter,
      attach: options.attach ?? cannotAttach,
      // Backends see the name that the audit events use. A proxy's event of the same call is recognized by it.
      identity: { name: config.audit.component ?? config.name, version },
      idleTimeout,
    });
    this.memory = new MemoryBudget(config.limits);
    this.concurrencyLimit = new ConcurrencyLimit(config.limits);
    this.pipeline = createPipeline({
      settings,
      currentAccess,
      registry: this.registry,
      recorder,
      relay,
      concurrencyLimit: this.concurrencyLimit.middleware,
      memory: this.memory,
      serverInfo: { name: config.name, version },
      log,
      secrets,
      store,
      observer,
    });
  }

  /** The reason that `/readyz` gives, or undefined while the gateway takes calls. */
  get whyNotReady(): string | undefined {
    if (this.isShuttingDown) return 'shutting_down';
    // Redis counts only until it has first connected. Otherwise an outage would take every replica out of service
    // at once.
    if (this.options.store.replication?.status.hasBeenUp === false) return 'session_storage_pending';
    if (this.isDiscovering) return 'cache_sync_pending';
    return this.options.recorder.isRefusing ? 'audit_unavailable' : undefined;
  }

  get backends(): BackendStatus[] {
    return this.registry.all.map((backend) => backend.status);
  }

  get childProcesses(): number {
    return this.processes.count;
  }

  /** What the running backend lists for a caller, before any rule of the config is applied. */
  liveListing(backend: string, caller: Caller): Promise<Listing> {
    return this.registry.get(backend).discovery.fetch(caller);
  }

  /** Puts a config in force, at the start and after each reload. */
  apply(config: Config, accessControl = new AccessControl()): void {
    this.accessControl = accessControl;
    this.config = config;
    this.registry.apply(
      config.backends.map((backend) =>
        accessControl.pins?.coverOneEra(backend.name) ? { ...backend, isPinnedInOneEra: true } : backend,
      ),
    );
  }

  /**
   * Resolves when no call is in flight. A cancelled call may still be waiting for a stalled audit log, so running
   * calls get only `cancelWait` milliseconds to end after they are cancelled. Parked calls then get the same.
   */
  async drain(
    cancelWait: number,
    { drainDelay, drainTimeout }: Pick<Config['operational'], 'drainDelay' | 'drainTimeout'> = this.config
      .operational,
  ): Promise<void> {
    this.isShuttingDown = true;
    // A load balancer takes a while to notice that the gateway is not ready, and keeps sending calls until it does.
    if (drainDelay > 0) await sleep(drainDelay);
    await waitAtMost(drainTimeout + cancelWait, this.concurrencyLimit.drain(drainTimeout));
    await waitAtMost(cancelWait, this.pipeline.cancelParkedCalls());
  }

  stopBackends(): Promise<void> {
    return this.registry.stop();
  }

  killProcesses(): void {
    this.processes.killAll();
  }
}

function cannotAttach(): never {
  throw new Error('only a gateway that is started with this backend can attach to it');
}
