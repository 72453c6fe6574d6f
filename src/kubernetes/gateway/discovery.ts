import type { BackendConfig } from '../../config/backends.js';
import { withoutForwardedHeaders } from '../../config/environment.js';
import { checkConfig, type LoadedConfig } from '../../config/load.js';
import type { Logger } from '../../core/logger.js';
import { waitAtMost } from '../../util/async.js';
import { asObject, asString } from '../../util/json.js';
import type { KubernetesApi } from '../cluster/api.js';
import { Informer } from '../cluster/informer.js';
import { WATCHED_KINDS } from '../render/gateway-objects.js';
import { withMembers } from '../resolve/gateway-config.js';
import { type Member, resolveMembers } from '../resolve/members.js';
import { describeFault, Resolver } from '../resolve/resolver.js';
import { plain, type Resource, ResourceSet, resourceKey } from '../resources/resource.js';

/** Changes within this time, as from one `kubectl apply`, are applied together. */
const DEBOUNCE_MS = 50;
/** How long a member waits for a Secret that the gateway's Role may not allow yet. */
const REFERENCE_WAIT_MS = 5000;

export interface Discovered {
  readonly backends: readonly BackendConfig[];
  readonly secrets: readonly string[];
}

/** A Secret or ConfigMap that a member refers to. */
interface Reference {
  readonly informer: Informer;
  /** It has not been read yet, but may be in a moment. */
  isAwaited: boolean;
}

const NOTHING: Discovered = { backends: [], secrets: [] };

/** Watches the members of the gateway's group, and the Secrets and ConfigMaps that they name. */
export class MemberDiscovery {
  private readonly cache = new ResourceSet();
  private readonly kinds: Informer[];
  /** Each object has a watch of its own, so that the Role can allow them by name. */
  private readonly references = new Map<string, Reference>();
  /** The backend that each member last resulted in. */
  private given = new Map<string, Discovered>();
  private hasStarted = false;
  private hasStopped = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly api: KubernetesApi,
    private readonly namespace: string,
    private readonly onChange: () => void,
    private readonly log: Logger,
  ) {
    this.kinds = WATCHED_KINDS.map((kind) => this.inform(kind));
    void Promise.all(this.kinds.map(({ synced }) => synced)).then(() => this.changed());
  }

  /** Whether the first complete set of members has been returned. */
  get isSynced(): boolean {
    return this.hasStarted;
  }

  /** A member that cannot be used is left out with a warning. */
  backendsFor(loaded: LoadedConfig): Discovered {
    if (!this.kinds.every(({ isSynced }) => isSynced)) return NOTHING;
    const { groupRef = '', backends: listed } = loaded.config;
    const members = resolveMembers(
      groupRef,
      new Resolver(this.cache, this.namespace, 'cluster'),
      urlInStatus,
    ).filter(
      (member) => isReady(member) && !listed.some(({ name }) => name === member.resource.metadata.name),
    );
    this.watchReferences(members.flatMap(referencedObjects));
    const isWaiting = (member: Member): boolean =>
      referencedObjects(member).some((key) => this.references.get(key)?.isAwaited);
    this.hasStarted ||= !members.some(isWaiting);

    this.given = new Map(
      members.map((member) => {
        const key = resourceKey(member.resource);
        // A member that moves to another Secret keeps serving with the old one until the new one has been read.
        return [key, isWaiting(member) ? (this.given.get(key) ?? NOTHING) : this.check(member, loaded)];
      }),
    );
    const all = [...this.given.values()];
    return {
      backends: all.flatMap(({ backends }) => backends),
      secrets: all.flatMap(({ secrets }) => secrets),
    };
  }

  stop(): void {
    this.hasStopped = true;
    for (const informer of this.kinds) informer.stop();
    this.watchReferences([]);
  }

  private check(member: Member, { source }: LoadedConfig): Discovered {
    const { resource, resolver } = member;
    const content = plain(withMembers({ ...source.content, backends: [] }, [member]));
    const environment = { ...withoutForwardedHeaders(source.environment), ...resolver.environment };
    const { loaded, errors } =
      resolver.faults.length > 0
        ? { errors: resolver.faults, loaded: undefined }
        : checkConfig(content, source.folder, environment);
    if (loaded) return { backends: loaded.config.backends, secrets: loaded.secrets };
    this.log.warnOnce('a member of the group is left out', {
      backend: resource.metadata.name,
      kind: resource.kind,
      problem: errors.map(describeFault).join('; '),
    });
    return NOTHING;
  }

  private watchReferences(wanted: readonly string[]): void {
    for (const [key, { informer }] of this.references)
      if (!wanted.includes(key) && this.references.delete(key)) informer.stop();
    for (const key of wanted) {
      if (this.references.has(key)) continue;
      const [kind = '', ...name] = key.split('/');
      const informer = this.inform(kind, selectorFor(name.join('/')));
      const reference = { informer, isAwaited: true };
      this.references.set(key, reference);
      void waitAtMost(REFERENCE_WAIT_MS, informer.synced).then(() => {
        reference.isAwaited = false;
        this.changed();
      });
    }
  }

  private inform(kind: string, fieldSelector?: string): Informer {
    const changed = (): void => this.changed();
    return new Informer(
      this.api,
      this.cache,
      { kind, namespace: this.namespace, selector: fieldSelector ? { fieldSelector } : {}, changed },
      this.log,
    );
  }

  private changed(): void {
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      // Stopping empties the cache, which must not remove the backends from calls that are still draining.
      if (!this.hasStopped) this.onChange();
    }, DEBOUNCE_MS);
  }
}

function referencedObjects({ resolver }: Member): string[] {
  return [
    ...[...resolver.secrets.values()].map(({ name }) => `Secret/${name}`),
    ...[...resolver.configMaps].map((name) => `ConfigMap/${name}`),
  ];
}

/**
 * Escapes a name for a field selector. A member may write anything as a name, which could otherwise select another
 * object.
 */
function selectorFor(name: string): string {
  return `metadata.name=${name.replace(/[\\,=]/g, '\\$&')}`;
}

function urlInStatus({ status }: Resource): string | undefined {
  return asString(asObject(status).url);
}

/** A proxy is ready once an operator has given it an address, and an entry once an operator has found it valid. */
function isReady({ resource }: Member): boolean {
  return resource.kind === 'MCPServerEntry'
    ? asObject(resource.status).phase === 'Valid'
    : Boolean(urlInStatus(resource));
}
