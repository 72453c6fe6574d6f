import { setTimeout as sleep } from 'node:timers/promises';
import { Rulebook } from '../access/rulebook.js';
import { CacheFolder } from '../backend/cache-folder.js';
import type { BackendContext } from '../backend/context.js';
import { Processes } from '../backend/processes.js';
import { Registry } from '../backend/registry.js';
import type { Config, Settings } from '../config/schema.js';
import type { Environment } from '../config/variables.js';
import type { Caller } from '../core/call.js';
import type { Listing } from '../core/listing.js';
import type { Logger } from '../core/logger.js';
import { MemoryBudget } from '../core/memory-budget.js';
import type { Observer } from '../core/observer.js';
import type { Recorder } from '../core/recorder.js';
import type { Store } from '../core/replicas.js';
import type { Secrets } from '../core/secrets.js';
import type { BackendStatus } from '../core/status.js';
import { waitAtMost } from '../util/async.js';
import { Admission } from './layers/admit.js';
import { createPipeline, type Pipeline } from './pipeline.js';
import { createRelay } from './relay.js';
import { ToolChanges } from './tool-changes.js';

export interface GatewayOptions {
  readonly config: Config;
  readonly version: string;
  readonly environment: Environment;
  /** How long an unused session or backend connection is kept, in milliseconds. */
  readonly idleTimeout: number;
  readonly recorder: Recorder;
  readonly log: Logger;
  readonly secrets: Secrets;
  /** For backends that are containers of a pod. */
  readonly attach?: BackendContext['attach'];
  /** Set when replicas share their sessions. */
  readonly store?: Store;
  readonly observer?: Observer;
}

/** Everything behind the frontends: the pipeline, the backends, and their life from start to stop. */
export class Gateway {
  readonly pipeline: Pipeline;
  readonly memory: MemoryBudget;
  readonly settings: Settings = () => this.config;
  /** Set while the members of a discovered group are not known yet. */
  isDiscovering = false;
  private isLeaving = false;
  private config: Config;
  private rulebook = new Rulebook();
  private readonly processes: Processes;
  private readonly registry: Registry;
  private readonly admission: Admission;

  constructor(readonly options: GatewayOptions) {
    const { config, version, environment, idleTimeout, recorder, log, secrets, store, observer } = options;
    this.config = config;
    const { settings } = this;
    const relay = createRelay(recorder, settings);
    this.processes = new Processes(config.limits, environment);
    const rules = (): Rulebook => this.rulebook;
    const changes = new ToolChanges(rules, recorder, log);
    const toolsListed = changes.observe.bind(changes);
    this.registry = new Registry({
      settings,
      log,
      relay,
      processes: this.processes,
      cacheFolder: new CacheFolder(environment, log),
      secrets,
      toolsListed,
      meter: observer?.meter,
      attach: options.attach ?? cannotAttach,
      // The name in its events, by which a proxy's event of the same call is told apart.
      identity: { name: config.audit.component ?? config.name, version },
      idleTimeout,
    });
    this.memory = new MemoryBudget(config.limits);
    this.admission = new Admission(config.limits);
    const admit = this.admission.layer;
    this.pipeline = createPipeline({
      settings,
      rules,
      registry: this.registry,
      recorder,
      relay,
      admit,
      memory: this.memory,
      serverInfo: { name: config.name, version },
      log,
      secrets,
      store,
      observer,
    });
  }

  /** Undefined while it takes calls. */
  get whyNotReady(): string | undefined {
    if (this.isLeaving) return 'shutting_down';
    // Only at first: were an outage to count, it would take every replica out at once.
    if (this.options.store?.status.hasBeenUp === false) return 'session_storage_pending';
    if (this.isDiscovering) return 'cache_sync_pending';
    return this.options.recorder.isRefusing ? 'audit_unavailable' : undefined;
  }

  get backends(): BackendStatus[] {
    return this.registry.all.map((backend) => backend.status);
  }

  get childProcesses(): number {
    return this.processes.count;
  }

  /** What the running backend offers a caller, before any rule of the config applies. */
  liveListing(backend: string, caller: Caller): Promise<Listing> {
    return this.registry.get(backend).discovery.fetch(caller);
  }

  /** Puts a configuration in force: at the start, and after each reload. */
  apply(config: Config, rulebook = new Rulebook()): void {
    this.rulebook = rulebook;
    this.config = config;
    this.registry.apply(
      config.backends.map((backend) =>
        rulebook.pins?.coverOneEra(backend.name) ? { ...backend, isPinnedInOneEra: true } : backend,
      ),
    );
  }

  /**
   * Resolves when no call is in flight. A cancelled call may still wait for an audit log that is stalled,
   * so running calls, and then parked ones, get only `windUp` milliseconds to end.
   */
  async drain(
    windUp: number,
    { drainDelay, drainTimeout }: Pick<Config['operational'], 'drainDelay' | 'drainTimeout'> = this.config
      .operational,
  ): Promise<void> {
    this.isLeaving = true;
    // A load balancer takes a while to notice, and sends calls until it does.
    if (drainDelay > 0) await sleep(drainDelay);
    await waitAtMost(drainTimeout + windUp, this.admission.drain(drainTimeout));
    await waitAtMost(windUp, this.pipeline.abandonParked());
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
