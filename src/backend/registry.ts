import { isDeepStrictEqual } from 'node:util';
import type { BackendConfig } from '../config/backends.js';
import { type Caller, viewKey } from '../core/call.js';
import type { Cancellation } from '../core/cancellation.js';
import type { BackendListing } from '../core/listing.js';
import { sweepInterval } from '../core/store.js';
import { Backend } from './backend.js';
import type { BackendContext } from './context.js';
import { unavailable } from './failures.js';

/** The backends that are configured now, in config order. */
export class BackendRegistry {
  /** It goes up whenever any caller's listings may have changed. */
  version = 0;
  private backends = new Map<string, Backend>();
  private readonly leaving = new Set<Promise<void>>();
  private readonly listeners: (() => void)[] = [];
  private readonly connected = new Map<string, { readonly caller: Caller; clients: number }>();
  private readonly sweeper: NodeJS.Timeout;

  constructor(private readonly context: BackendContext) {
    this.sweeper = setInterval(() => this.sweep(), sweepInterval(context.idleTimeout)).unref();
  }

  get all(): Backend[] {
    return [...this.backends.values()];
  }

  find(name: string): Backend | undefined {
    return this.backends.get(name);
  }

  get(name: string): Backend {
    const backend = this.backends.get(name);
    if (!backend) throw unavailable(name, 'it has been removed from the configuration');
    return backend;
  }

  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** Starts the new backends and stops the removed ones. A backend whose entry has not changed keeps running. */
  apply(configs: readonly BackendConfig[]): void {
    const previous = this.backends;
    this.backends = new Map(
      configs.map((config) => {
        const running = previous.get(config.name);
        const isUnchanged = running && isDeepStrictEqual(running.config, config);
        return [config.name, isUnchanged ? running : this.start(config)];
      }),
    );
    const { drainTimeout } = this.context.settings().operational;
    for (const [name, backend] of previous) {
      if (this.backends.get(name) === backend) backend.settingsChanged();
      else this.retire(backend, drainTimeout);
    }
    this.changed();
  }

  async waitForListings(caller: Caller): Promise<void> {
    await Promise.all(
      this.all.map((backend) => backend.discovery.waitForListing(caller, { acceptsCached: true })),
    );
  }

  listingsFor(caller: Caller): BackendListing[] {
    return this.all.flatMap((backend) => backend.discovery.listingFor(caller) ?? []);
  }

  /** Keeps this caller's listings current until `ended` fires, even if the client sends nothing. */
  retain(caller: Caller, ended: Cancellation): void {
    const key = viewKey(caller);
    const entry = this.connected.get(key) ?? { caller, clients: 0 };
    this.connected.set(key, entry);
    entry.clients++;
    ended.onCancel(() => {
      if (--entry.clients === 0) this.connected.delete(key);
    });
  }

  async stop(): Promise<void> {
    clearInterval(this.sweeper);
    this.listeners.length = 0;
    for (const backend of this.all) this.retire(backend, 0);
    await Promise.all(this.leaving);
    await this.context.processes.endAll();
  }

  private start(config: BackendConfig): Backend {
    const log = this.context.log.child({ backend: config.name });
    return new Backend(config, { ...this.context, log }, () => this.changed());
  }

  private retire(backend: Backend, grace: number): void {
    const stopped = backend.stop(grace).finally(() => this.leaving.delete(stopped));
    this.leaving.add(stopped);
  }

  private sweep(): void {
    const connected = [...this.connected.values()].map(({ caller }) => caller);
    for (const backend of this.all) backend.sweep(connected);
  }

  private changed(): void {
    this.version++;
    for (const listener of this.listeners) listener();
  }
}
