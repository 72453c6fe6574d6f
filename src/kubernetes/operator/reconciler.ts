import { randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Logger } from '../../core/logger.js';
import { canonicalJson } from '../../util/canonical-json.js';
import { errorMessage } from '../../util/errors.js';
import { asArray, asObject } from '../../util/json.js';
import { TokenBucket } from '../../util/token-bucket.js';
import { hasStatus, type KubernetesApi } from '../cluster/api.js';
import { type PlanOptions, planFor, WORKLOAD_KINDS } from '../plan.js';
import { type Resource, type Resources, resourceKey, toTimestamp } from '../resources/resource.js';
import { Applier, NameTakenError } from './applier.js';
import { notReady, type Readiness } from './readiness.js';
import { buildReport, buildStatus, type Condition, type Report } from './status.js';

const MAX_EVENT_CHARS = 1024;
const APPLY_FAILED = 'ApplyFailed';

/** Brings one resource's objects and status in line with its spec. */
export class Reconciler {
  private readonly applier: Applier;
  private readonly events = new EventBudget();

  constructor(
    private readonly api: KubernetesApi,
    private readonly options: PlanOptions,
    private readonly log: Logger,
  ) {
    this.applier = new Applier(api, log);
  }

  /** Returns whether it is done. If it is not, it has to be tried again even if nothing changes. */
  async reconcile(resource: Resource, cache: Resources): Promise<boolean> {
    const plan = planFor(resource, cache, this.options);
    let applyFailure: Readiness | undefined;
    const warnings = [...plan.warnings];
    try {
      if (WORKLOAD_KINDS.includes(resource.kind) && plan.faults.length === 0)
        warnings.push(...(await this.applier.converge(resource, plan.objects, cache)));
    } catch (error) {
      // A conflict means that the cache was behind, which does not belong in the status.
      if (hasStatus(error, 409)) return false;
      applyFailure =
        error instanceof NameTakenError
          ? notReady('Failed', 'NameTaken', error.message)
          : notReady('Failed', APPLY_FAILED, `Its objects cannot be written: ${errorMessage(error)}`);
    }
    await this.publish(
      resource,
      buildReport(resource, { ...plan, warnings }, cache, this.options.clusterDomain, applyFailure),
    );
    return applyFailure === undefined;
  }

  private async publish(resource: Resource, report: Report): Promise<void> {
    const [earlier, status] = [asObject(resource.status), buildStatus(resource, report, new Date())];
    if (
      Object.entries(status).every(([field, value]) => canonicalJson(value) === canonicalJson(earlier[field]))
    )
      return;
    await this.api.patchStatus(resource, status, { ifUnchanged: true });
    const [summary] = report.conditions;
    const before = asArray(earlier.conditions)
      .map(asObject)
      .find(({ type }) => type === summary?.type);
    const hasChanged =
      summary &&
      (before?.reason !== summary.reason ||
        (summary.status === 'False' && before.message !== summary.message));
    // No Event is needed to say that a resource is valid or is starting.
    if (
      hasChanged &&
      (before || report.fields.phase === 'Failed' || (summary.type === 'Valid' && summary.status === 'False'))
    )
      await this.announce(resource, summary, report);
  }

  private async announce(
    resource: Resource,
    { status, reason, message }: Condition,
    { fields }: Report,
  ): Promise<void> {
    const { apiVersion, kind, metadata } = resource;
    const { name, namespace, uid } = metadata;
    const isTrouble =
      fields.phase === 'Degraded' ||
      (status === 'False' && fields.phase !== 'Pending' && fields.phase !== 'Stopped');
    this.log[isTrouble ? 'warn' : 'info']('resource changed state', {
      resource: resourceKey(resource),
      reason,
      detail: message,
    });
    if (!this.events.take(`${resourceKey(resource)}/${uid}`)) return;
    const now = toTimestamp(new Date());
    const event = {
      ...{ apiVersion: 'v1', kind: 'Event', reason, count: 1, firstTimestamp: now, lastTimestamp: now },
      metadata: {
        name: `${name.slice(0, 200).replace(/\W+$/, '')}.${randomBytes(8).toString('hex')}`,
        namespace,
      },
      involvedObject: { apiVersion, kind, name, namespace, uid },
      type: isTrouble ? 'Warning' : 'Normal',
      message: message.slice(0, MAX_EVENT_CHARS),
      source: { component: 'vmcp-operator' },
    };
    await this.api
      .create(event)
      .catch((error) => this.log.warnOnce('an Event cannot be written', { error: errorMessage(error) }));
  }
}

/** Whether the status says that the objects for the current spec could not be written. */
export function reportsFailedApply({ metadata, status }: Resource): boolean {
  return asArray(asObject(status).conditions)
    .map(asObject)
    .some(
      ({ reason, observedGeneration }) =>
        reason === APPLY_FAILED && observedGeneration === metadata.generation,
    );
}

// These are the limits that Kubernetes' own controllers use.
const BURST = 25;
const REFILL_MS = 5 * 60_000;
const MAX_REMEMBERED = 50_000;

/** Keeps a resource that flaps from filling the cluster's storage with Events. */
class EventBudget {
  private readonly buckets = new LRUCache<string, TokenBucket>({ max: MAX_REMEMBERED });

  /** Returns whether the resource may have another Event now, and counts it if so. */
  take(key: string): boolean {
    const bucket = this.buckets.get(key) ?? new TokenBucket(BURST, BURST * REFILL_MS);
    this.buckets.set(key, bucket);
    return bucket.take();
  }
}
