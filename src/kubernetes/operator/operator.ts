import type { Logger } from '../../core/logger.js';
import { sha256Hex } from '../../util/digest.js';
import { errorMessage } from '../../util/errors.js';
import { asObject, mapValues } from '../../util/json.js';
import { hasStatus, type KubernetesApi } from '../cluster/api.js';
import { Informer, type InformerOptions } from '../cluster/informer.js';
import type { PlanOptions } from '../plan.js';
import { MANAGED_BY } from '../render/objects.js';
import { type Resource, ResourceSet, type Resources, resourceKey } from '../resources/resource.js';
import { isKind, SPECS } from '../resources/specs.js';
import { BUDGET_KIND, OWNED_KINDS } from './applier.js';
import { WorkQueue } from './queue.js';
import { Reconciler, reportsFailedApply } from './reconciler.js';
import { STATEFUL_SET_EVENTS } from './refusal.js';

export interface OperatorOptions extends PlanOptions {
  /** If it is empty, the whole cluster is watched. */
  readonly namespaces: readonly string[];
  readonly resyncMs: number;
}

/** Watches the cluster, and reconciles a resource whenever something changes that its last reconciliation read. */
export class Operator {
  private readonly cache = new ResourceSet();
  private readonly informers: Informer[];
  /** The operator also works under a role that does not let it read Events or disruption budgets. */
  private readonly optionalInformers: Informer[];
  private readonly reconciler: Reconciler;
  private readonly queue = new WorkQueue((key) => this.work(key));
  /** For each resource, the objects (`Kind/namespace/name`) and whole lists (`Kind/namespace`) that it depends on. */
  private readonly dependencies = new Map<string, Set<string>>();
  private resync: NodeJS.Timeout | undefined;

  constructor(
    api: KubernetesApi,
    private readonly options: OperatorOptions,
    private readonly log: Logger,
  ) {
    this.reconciler = new Reconciler(api, options, log);
    const selector = {
      labelSelector: Object.entries(MANAGED_BY)
        .map((pair) => pair.join('='))
        .join(),
    };
    const watched: Omit<InformerOptions, 'changed'>[] = [
      ...Object.keys(SPECS).map((kind) => ({ kind })),
      // All ConfigMaps and Secrets are watched, because resources refer to some that have no label of ours.
      ...[...OWNED_KINDS, 'Pod'].map((kind) => (kind === 'ConfigMap' ? { kind } : { kind, selector })),
      { kind: 'Secret', slim: withoutValues },
    ];
    const changed = (resource: Resource): void => this.changed(resource);
    const inform = (watch: Omit<InformerOptions, 'changed'>): Informer[] =>
      (options.namespaces.length > 0 ? options.namespaces : [undefined]).map(
        (namespace) => new Informer(api, this.cache, { ...watch, namespace, changed }, log),
      );
    this.informers = watched.flatMap(inform);
    this.optionalInformers = [STATEFUL_SET_EVENTS, { kind: BUDGET_KIND, selector }].flatMap(inform);
  }

  get isSynced(): boolean {
    return this.informers.every(({ isSynced }) => isSynced);
  }

  /** Called on the leader. It waits until every kind is listed, because a reference would otherwise look missing. */
  async start(): Promise<void> {
    await Promise.all(this.informers.map(({ synced }) => synced));
    this.queue.start();
    this.resync = setInterval(() => {
      for (const resource of Object.keys(SPECS).flatMap((kind) => this.cache.everywhere(kind)))
        this.queue.add(resourceKey(resource));
    }, this.options.resyncMs);
  }

  async stop(): Promise<void> {
    clearInterval(this.resync);
    await this.queue.stop();
    for (const informer of [...this.informers, ...this.optionalInformers]) informer.stop();
  }

  private changed(resource: Resource): void {
    const { kind, metadata } = resource;
    // Writing a failure to the status is no reason to try again at once.
    if (isKind(kind)) this.queue.add(resourceKey(resource), { keepsBackoff: reportsFailedApply(resource) });
    // Every workload lists the kinds that it may own, but only a change of its own objects concerns it.
    const owner =
      kind === 'Event'
        ? asObject(resource.involvedObject).name
        : metadata.labels?.['app.kubernetes.io/instance'];
    for (const [dependent, read] of this.dependencies) {
      const readsList =
        read.has(`${kind}/${metadata.namespace}`) && (isKind(kind) || dependent.endsWith(`/${owner}`));
      if (readsList || read.has(resourceKey(resource))) this.queue.add(dependent);
    }
  }

  private async work(key: string): Promise<boolean> {
    const [kind = '', namespace = '', name = ''] = key.split('/');
    const resource = this.cache.get(kind, namespace, name);
    this.dependencies.delete(key);
    // Kubernetes removes what a deleted resource owned, through the owner references.
    if (!resource || resource.metadata.deletionTimestamp) return true;
    const read = new Set<string>();
    this.dependencies.set(key, read);
    try {
      return await this.reconciler.reconcile(resource, trackReads(this.cache, read));
    } catch (error) {
      if (!hasStatus(error, 409) && !hasStatus(error, 404))
        this.log.warn('resource cannot be reconciled; trying again', {
          resource: key,
          error: errorMessage(error),
        });
      return false;
    }
  }
}

function trackReads(cache: Resources, read: Set<string>): Resources {
  return {
    get(kind, namespace, name) {
      read.add(`${kind}/${namespace}/${name}`);
      return cache.get(kind, namespace, name);
    },
    list(kind, namespace) {
      read.add(`${kind}/${namespace}`);
      return cache.list(kind, namespace);
    },
  };
}

/**
 * The operator only needs to know which keys a Secret has and when they change, so it keeps a digest instead of
 * each value.
 */
function withoutValues({
  apiVersion,
  kind,
  metadata: { name, namespace, uid, resourceVersion },
  data,
}: Resource): Resource {
  const stringData = mapValues(asObject(data), (value) =>
    Buffer.from(String(value), 'base64').toString().trim() ? sha256Hex(`${uid} ${value}`) : '',
  );
  return { apiVersion, kind, metadata: { name, namespace, uid, resourceVersion }, stringData };
}
