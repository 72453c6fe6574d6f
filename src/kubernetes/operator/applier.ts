import { LRUCache } from 'lru-cache';
import type { Problem } from '../../config/problems.js';
import type { Logger } from '../../core/logger.js';
import { canonicalJson } from '../../util/canonical-json.js';
import { sha256Hex } from '../../util/digest.js';
import { errorMessage } from '../../util/errors.js';
import { type Api, hasStatus } from '../cluster/api.js';
import { MANAGED_BY } from '../render/objects.js';
import { keyOf, type Resource, type Resources } from '../resources/resource.js';
import { stillHas } from './drift.js';

export const OWNED_KINDS = [
  'ServiceAccount',
  'Role',
  'RoleBinding',
  'ConfigMap',
  'NetworkPolicy',
  'Deployment',
  'StatefulSet',
  'Service',
];

/** A workload runs without one, so a role that does not allow this kind stops nothing. */
export const BUDGET_KIND = 'PodDisruptionBudget';

const CHECKSUM = 'vmcp.dev/applied-checksum';
const MAX_REMEMBERED = 50_000;
/** No object has this version. An apply that names it can create (since Kubernetes 1.23), but not change. */
const ONLY_IF_ABSENT = { resourceVersion: '1' };

/** An object of the wanted name is someone else's. */
export class NameTaken extends Error {}

/** Makes the objects that a resource owns be the wanted ones, writing only what differs. */
export class Applier {
  /** The last apply of each object and the versions around it, so that a stale cache or a mutating webhook causes no loop. */
  private readonly applied = new LRUCache<
    string,
    { readonly checksum: string; readonly versions: readonly unknown[] }
  >({ max: MAX_REMEMBERED });

  constructor(
    private readonly api: Api,
    private readonly log: Logger,
  ) {}

  /** Gives warnings of what it had to leave out. */
  async converge(owner: Resource, wanted: readonly Resource[], cache: Resources): Promise<Problem[]> {
    const { namespace } = owner.metadata;
    // All are looked at first, so that a clash leaves nothing half made.
    const pairs = await Promise.all(
      wanted
        .filter(({ kind }) => kind !== BUDGET_KIND)
        .map(async (object) => {
          const { kind, metadata } = object;
          const live = await this.liveOf(object, cache);
          if (live && !isOwnedBy(owner, live))
            throw new NameTaken(
              `The ${kind} "${metadata.name}" exists and does not belong to this resource. Remove it, or rename the resource`,
            );
          return { object, live };
        }),
    );
    for (const { object, live } of pairs) await this.apply(owner, object, live);

    const kept = new Set(wanted.map(keyOf));
    for (const live of [...OWNED_KINDS, BUDGET_KIND].flatMap((kind) => cache.list(kind, namespace))) {
      if (!isOwnedBy(owner, live) || kept.has(keyOf(live)) || live.metadata.deletionTimestamp) continue;
      await this.api.delete(live);
      this.log.info('deleted', { object: keyOf(live) });
    }
    const budget = wanted.find(({ kind }) => kind === BUDGET_KIND);
    return budget ? this.applyBudget(owner, budget, cache) : [];
  }

  private async liveOf(
    { kind, metadata: { namespace, name } }: Resource,
    cache: Resources,
  ): Promise<Resource | undefined> {
    return cache.get(kind, namespace, name) ?? this.api.get(kind, namespace, name);
  }

  private async applyBudget(owner: Resource, budget: Resource, cache: Resources): Promise<Problem[]> {
    try {
      const live = await this.liveOf(budget, cache);
      // Someone else's of this name stands in for ours.
      if (!live || isOwnedBy(owner, live)) await this.apply(owner, budget, live);
      return [];
    } catch (error) {
      if (!hasStatus(error, 403)) throw error;
      return [{ path: ['spec', 'replicas'], message: `there is no ${BUDGET_KIND}: ${errorMessage(error)}` }];
    }
  }

  private async apply(owner: Resource, object: Resource, live: Resource | undefined): Promise<void> {
    const checksum = sha256Hex(canonicalJson(object));
    const { apiVersion, kind, metadata } = owner;
    const reference = { apiVersion, kind, name: metadata.name, uid: metadata.uid ?? '', controller: true };
    const ownerReferences = [reference];
    const wanted = {
      ...object,
      metadata: {
        ...object.metadata,
        ownerReferences,
        annotations: { ...object.metadata.annotations, [CHECKSUM]: checksum },
      },
    };
    const last = this.applied.get(keyOf(object));
    const version = live?.metadata.resourceVersion;
    const isCurrent = live && stillHas(withMetadata(live, { ownerReferences }), wanted);
    if (isCurrent || (live && last?.checksum === checksum && last.versions.includes(version))) return;

    const blocking = withMetadata(wanted, { ownerReferences: [{ ...reference, blockOwnerDeletion: true }] });
    const written = await this.write(live, blocking).catch((error) => {
      // Some clusters ask for a right to the owner's finalizers. Only a foreground deletion is the worse without it.
      if (!hasStatus(error, 403) || !errorMessage(error).includes('blockOwnerDeletion')) throw error;
      this.log.warnOnce(
        "the operator's role does not allow blockOwnerDeletion. Let it update the finalizers",
        { kind },
      );
      return this.write(live, wanted);
    });
    this.applied.set(keyOf(object), { checksum, versions: [version, written.metadata.resourceVersion] });
    this.log.info('applied', { object: keyOf(object) });
  }

  private async write(live: Resource | undefined, wanted: Resource): Promise<Resource> {
    if (!live) return this.api.apply(withMetadata(wanted, ONLY_IF_ABSENT));
    const { uid, resourceVersion, ownerReferences } = live.metadata;
    try {
      // With the uid, the server refuses if another object has taken the name since.
      return await this.api.apply(withMetadata(wanted, { uid }));
    } catch (error) {
      if (!hasStatus(error, 422)) throw error;
      // An apply keeps what an edit has put in the place of ours, such as a port of the same name. A merge replaces lists.
      await this.api.merge(withMetadata(wanted, { resourceVersion, ownerReferences }));
      // Only an apply removes the fields that we no longer set.
      return this.api.apply(withMetadata(wanted, { uid }));
    }
  }
}

/** ToolHive's operator names the same resource as the controller of its objects, but leaves neither of our marks. */
export function isOwnedBy(owner: Resource, { metadata }: Resource): boolean {
  const { labels, annotations, ownerReferences } = metadata;
  const isMarked =
    annotations?.[CHECKSUM] !== undefined ||
    Object.entries(MANAGED_BY).every(([label, value]) => labels?.[label] === value);
  return (
    isMarked &&
    (ownerReferences ?? []).some(({ uid, controller }) => controller && uid === owner.metadata.uid)
  );
}

function withMetadata(object: Resource, metadata: Partial<Resource['metadata']>): Resource {
  return { ...object, metadata: { ...object.metadata, ...metadata } };
}
