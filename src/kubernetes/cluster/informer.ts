import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '../../core/logger.js';
import { deferred } from '../../util/async.js';
import { Backoff } from '../../util/backoff.js';
import { errorMessage } from '../../util/errors.js';
import { asArray, asObject, asString } from '../../util/json.js';
import { apiVersionFor } from '../resources/kinds.js';
import { type Resource, type ResourceSet, resourceKey, resourceSchema } from '../resources/resource.js';
import { apiPath, hasStatus, type KubernetesApi } from './api.js';
import { ApiError } from './replies.js';

/** Pages are small, because a whole page is held in memory and a Secret or ConfigMap may have a megabyte. */
const PAGE_SIZE = '100';
/** The server ends a watch after this long. One that lasts much longer has died silently. */
const WATCH_SECONDS = 300;
const DEAD_WATCH_MS = (WATCH_SECONDS + 30) * 1000;
const SILENT_WATCH_MS = (WATCH_SECONDS - 30) * 1000;
const GONE = 410;
const TOO_MANY_REQUESTS = 429;

export interface InformerOptions {
  readonly kind: string;
  /** Leave it out to watch the whole cluster. */
  readonly namespace?: string;
  readonly selector?: { readonly labelSelector?: string; readonly fieldSelector?: string };
  /** Reduces an object to the fields that are worth keeping. */
  slim?(resource: Resource): Resource;
  changed(resource: Resource): void;
}

/**
 * Keeps the objects of one kind current in a cache. It lists, then watches, and lists again if it has fallen
 * behind.
 */
export class Informer {
  isSynced = false;
  private readonly firstList = deferred();
  readonly synced = this.firstList.promise;
  private readonly known = new Map<string, Resource>();
  private readonly stopping = new AbortController();
  private version: string | undefined;

  constructor(
    private readonly api: KubernetesApi,
    private readonly cache: ResourceSet,
    private readonly options: InformerOptions,
    private readonly log: Logger,
  ) {
    void this.run();
  }

  stop(): void {
    this.stopping.abort();
    for (const resource of this.known.values()) this.cache.delete(resource);
  }

  private async run(): Promise<void> {
    const backoff = new Backoff();
    while (!this.stopping.signal.aborted) {
      const startedAt = performance.now();
      try {
        this.version ??= await this.list();
        await this.watch(this.version);
      } catch (error) {
        // The server refuses a version that is too old, and after a restore of the cluster also one that is too
        // new.
        if (error instanceof ApiError && error.status !== TOO_MANY_REQUESTS) this.version = undefined;
        if (!hasStatus(error, GONE) && !this.stopping.signal.aborted)
          this.log.warnOnce('objects cannot be watched; trying again', {
            kind: this.options.kind,
            error: errorMessage(error),
          });
      }
      await sleep(backoff.next(this.isSynced ? undefined : startedAt), undefined, { ref: false });
    }
  }

  /** Returns the version to watch from. */
  private async list(): Promise<string> {
    const { kind, namespace, selector } = this.options;
    const found: Resource[] = [];
    let metadata = asObject(undefined);
    do {
      const query = new URLSearchParams({
        ...selector,
        limit: PAGE_SIZE,
        ...(metadata.continue ? { continue: String(metadata.continue) } : {}),
      });
      const page = await this.api.send('GET', `${apiPath(kind, namespace)}?${query}`);
      found.push(...asArray(page.items).flatMap((item) => this.read(item) ?? []));
      metadata = asObject(page.metadata);
    } while (metadata.continue);
    const version = asString(metadata.resourceVersion);
    // If this were taken for an empty list, every object would count as deleted.
    if (!version) throw new Error('the reply of the API server is not a list');
    const present = new Set(found.map(resourceKey));
    for (const [key, resource] of this.known) if (!present.has(key)) this.record('DELETED', resource);
    for (const resource of found) this.record('MODIFIED', resource);
    this.isSynced = true;
    this.firstList.resolve();
    return version;
  }

  private async watch(resourceVersion: string): Promise<void> {
    const { kind, namespace, selector } = this.options;
    const query = new URLSearchParams({
      ...selector,
      watch: 'true',
      resourceVersion,
      allowWatchBookmarks: 'true',
      timeoutSeconds: String(WATCH_SECONDS),
    });
    if (this.stopping.signal.aborted) return;
    const startedAt = performance.now();
    let isSilent = true;
    const ending = new AbortController();
    const giveUp = (): void => ending.abort();
    const timer = setTimeout(giveUp, DEAD_WATCH_MS).unref();
    this.stopping.signal.addEventListener('abort', giveUp);
    try {
      for await (const { type, object } of this.api.watch(
        `${apiPath(kind, namespace)}?${query}`,
        ending.signal,
      )) {
        isSilent = false;
        this.version = asString(asObject(asObject(object).metadata).resourceVersion) ?? this.version;
        const resource = type === 'BOOKMARK' ? undefined : this.read(object);
        if (resource) this.record(String(type), resource);
      }
    } catch (error) {
      if (!ending.signal.aborted) throw error;
    } finally {
      clearTimeout(timer);
      this.stopping.signal.removeEventListener('abort', giveUp);
    }
    // A server that does not know the version may send nothing at all, not even a bookmark, until the watch times
    // out.
    if (isSilent && performance.now() - startedAt > SILENT_WATCH_MS) this.version = undefined;
  }

  /** The items of a list have no kind of their own. */
  private read(item: unknown): Resource | undefined {
    const { kind, slim } = this.options;
    const { managedFields: _bulky, ...metadata } = asObject(asObject(item).metadata);
    const { data } = resourceSchema.safeParse({
      ...asObject(item),
      apiVersion: apiVersionFor(kind),
      kind,
      metadata,
    });
    return data && (slim?.(data) ?? data);
  }

  private record(type: string, resource: Resource): void {
    const key = resourceKey(resource);
    if (this.stopping.signal.aborted) return;
    if (type === 'DELETED') {
      this.known.delete(key);
      this.cache.delete(resource);
    } else {
      if (this.known.get(key)?.metadata.resourceVersion === resource.metadata.resourceVersion) return;
      this.known.set(key, resource);
      this.cache.put(resource);
    }
    this.options.changed(resource);
  }
}
