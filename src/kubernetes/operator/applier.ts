import { LRUCache } from 'lru-cache';
import type { Problem } from '../../config/problems.js';
import type { Logger } from '../../core/logger.js';
import { canonicalJson } from '../../util/canonical-json.js';
import { sha256Hex } from '../../util/digest.js';
import { errorMessage } from '../../util/errors.js';
import { hasStatus, type KubernetesApi } from '../cluster/api.js';
import { MANAGED_BY } from '../render/objects.js';
import { type Resource, type Resources, resourceKey } from '../resources/resource.js';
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

/** A workload runs without a budget, so a role that does not allow this kind blocks nothing. */
export const BUDGET_KIND = 'PodDisruptionBudget';

const CHECKSUM = 'vmcp.dev/applied-checksum';
const MAX_REMEMBERED = 50_000;
/**
 * No object has this version. So an apply that names it can create an object (since Kubernetes 1.23), but not
 * change one.
 */
const ONLY_IF_ABSENT = { resourceVersion: '1' };

/** An object with the wanted name belongs to someone else. */
export class NameTakenError extends Error {}

/** Creates, updates and deletes the objects that a resource owns, and writes only those that differ. */
export class Applier {
  /**
   * The last apply of each object, with the versions before and after it. It prevents a loop from a stale cache or
   * a mutating webhook.
   */
  private readonly applied = new LRUCache<
    string,
    { readonly checksum: string; readonly versions: readonly unknown[] }
  >({ max: MAX_REMEMBERED });

  constructor(
    private readonly api: KubernetesApi,
    private readonly log: Logger,
  ) {}

  /** Returns warnings about what it had to leave out. */
  async converge(owner: Resource, wanted: readonly Resource[], cache: Resources): Promise<Problem[]> {
    const { namespace } = owner.metadata;
    // Every object is checked first, so that a name clash leaves nothing half made.
    const pairs = await Promise.all(
      wanted
        .filter(({ kind }) => kind !== BUDGET_KIND)
        .map(async (object) => {
          const { kind, metadata } = object;
          const live = await this.findLive(object, cache);
          if (live && !isOwnedBy(owner, live))
            throw new NameTakenError(
              `The ${kind} "${metadata.name}" exists and does not belong to this resource. Remove it, or rename the resource`,
            );
          return { object, live };
        }),
    );
    for (const { object, live } of pairs) await this.apply(owner, object, live);

    const kept = new Set(wanted.map(resourceKey));
    for (const live of [...OWNED_KINDS, BUDGET_KIND].flatMap((kind) => cache.list(kind, namespace))) {
      if (!isOwnedBy(owner, live) || kept.has(resourceKey(live)) || live.metadata.deletionTimestamp) continue;
      await this.api.delete(live);
      this.log.info('deleted', { object: resourceKey(live) });
    }
    const budget = wanted.find(({ kind }) => kind === BUDGET_KIND);
    return budget ? this.applyBudget(owner, budget, cache) : [];
  }

  private async findLive(
    { kind, metadata: { namespace, name } }: Resource,
    cache: Resources,
  ): Promise<Resource | undefined> {
    return cache.get(kind, namespace, name) ?? this.api.get(kind, namespace, name);
  }

  private async applyBudget(owner: Resource, budget: Resource, cache: Resources): Promise<Problem[]> {
    try {
      const live = await this.findLive(budget, cache);
      // If someone else's budget has this name, it is used instead of ours.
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
    const last = this.applied.get(resourceKey(object));
    const version = live?.metadata.resourceVersion;
    const isCurrent = live && stillHas(withMetadata(live, { ownerReferences }), wanted);
    if (isCurrent || (live && last?.checksum === checksum && last.versions.includes(version))) return;

    const blocking = withMetadata(wanted, { ownerReferences: [{ ...reference, blockOwnerDeletion: true }] });
    const written = await this.write(live, blocking).catch((error) => {
      // Some clusters require permission for the owner's finalizers. Leaving the field out affects only foreground
      // deletion.
      if (!hasStatus(error, 403) || !errorMessage(error).includes('blockOwnerDeletion')) throw error;
      this.log.warnOnce(
        "the operator's role does not allow blockOwnerDeletion. Let it update the finalizers",
        { kind },
      );
      return this.write(live, wanted);
    });
    this.applied.set(resourceKey(object), {
      checksum,
      versions: [version, written.metadata.resourceVersion],
    });
    this.log.info('applied', { object: resourceKey(object) });
  }

  private async write(live: Resource | undefined, wanted: Resource): Promise<Resource> {
    if (!live) return this.api.apply(withMetadata(wanted, ONLY_IF_ABSENT));
    const { uid, resourceVersion, ownerReferences } = live.metadata;
    try {
      // With the uid, the server refuses the write if another object has taken the name since.
      return await this.api.apply(withMetadata(wanted, { uid }));
    } catch (error) {
      if (!hasStatus(error, 422)) throw error;
      // An apply keeps what an edit has put in place of our item, such as a port with the same name. A merge patch
      // replaces the list.
      await this.api.merge(withMetadata(wanted, { resourceVersion, ownerReferences }));
      // Only an apply removes the fields that we no longer set.
      return this.api.apply(withMetadata(wanted, { uid }));
    }
  }
}

/**
 * ToolHive's operator names the same resource as the controller of its objects, so vmcp's label or field manager is
 * checked too.
 */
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
