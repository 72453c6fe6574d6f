import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '../../core/logger.js';
import { errorMessage } from '../../util/errors.js';
import { asObject } from '../../util/json.js';
import { hasStatus, type KubernetesApi } from '../cluster/api.js';
import { apiVersionFor } from '../resources/kinds.js';
import type { Resource } from '../resources/resource.js';

const LEASE_NAME = 'vmcp-operator';
/** A leader stops if it has not renewed after this share of its lease, well before another may take over. */
const RENEW_SHARE = 2 / 3;
const TRIES_PER_LEASE = 7;
/** A request times out after this share of the lease, so that one that hangs leaves time for another. */
const REQUEST_SHARE = 1 / 4;

export interface LeaderOptions {
  readonly namespace: string;
  readonly identity: string;
  readonly leaseMs: number;
  onElected(): void;
  /** Called when the lease is lost. The process must stop acting at once. */
  onLost(): void;
  readonly log: Logger;
}

/** Leader election on a Lease. Expiry is measured by this process's own clock, from when it saw the lease change. */
export class Leader {
  private readonly api: KubernetesApi;
  private readonly stopping = new AbortController();
  private readonly running: Promise<void>;
  private held: Resource | undefined;
  private seen = { version: '', at: 0 };
  private deadline: NodeJS.Timeout | undefined;

  constructor(
    api: KubernetesApi,
    private readonly options: LeaderOptions,
  ) {
    this.api = api.withTimeout(options.leaseMs * REQUEST_SHARE);
    this.running = this.run();
  }

  /** Gives the lease up, so that a successor need not wait for it to expire. */
  async resign(): Promise<void> {
    this.stopping.abort();
    await this.running;
    clearTimeout(this.deadline);
    if (this.held)
      await this.api
        .replace({ ...this.held, spec: { ...asObject(this.held.spec), holderIdentity: '' } })
        .catch(() => {});
  }

  private async run(): Promise<void> {
    const { leaseMs, log } = this.options;
    const { signal } = this.stopping;
    while (!signal.aborted) {
      await this.claim().catch(
        (error) =>
          hasStatus(error, 409) ||
          log.warnOnce('the lease cannot be read or written', { error: errorMessage(error) }),
      );
      await sleep(leaseMs / TRIES_PER_LEASE, undefined, { signal }).catch(() => {});
    }
  }

  private async claim(): Promise<void> {
    const { namespace, identity, leaseMs, onElected, onLost } = this.options;
    const lease = await this.api.get('Lease', namespace, LEASE_NAME);
    const current = asObject(lease?.spec);
    const isMine = current.holderIdentity === identity;
    if (lease && current.holderIdentity && !isMine) {
      if (this.held) return onLost();
      if (!this.hasExpired(lease)) return;
    }
    const startedAt = performance.now();
    const now = new Date().toISOString().replace('Z', '000Z');
    const taking = {
      holderIdentity: identity,
      acquireTime: now,
      leaseTransitions: lease ? Number(current.leaseTransitions ?? 0) + 1 : 0,
    };
    const spec = {
      ...(isMine ? current : taking),
      renewTime: now,
      leaseDurationSeconds: Math.ceil(leaseMs / 1000),
    };
    const wasLeader = this.held !== undefined;
    const written = await (lease
      ? this.api.replace({ ...lease, spec })
      : this.api.create({
          apiVersion: apiVersionFor('Lease'),
          kind: 'Lease',
          metadata: { name: LEASE_NAME, namespace },
          spec,
        }));
    const leftMs = leaseMs * RENEW_SHARE - (performance.now() - startedAt);
    // After such a slow response, another operator may be the leader by now.
    if (leftMs <= 0) return;
    this.held = written;
    clearTimeout(this.deadline);
    this.deadline = setTimeout(onLost, leftMs);
    if (!wasLeader) onElected();
  }

  private hasExpired({ metadata, spec }: Resource): boolean {
    const version = metadata.resourceVersion ?? '';
    if (version !== this.seen.version) this.seen = { version, at: performance.now() };
    return (
      performance.now() - this.seen.at >
      (Number(asObject(spec).leaseDurationSeconds) * 1000 || this.options.leaseMs)
    );
  }
}
