import { LRUCache } from 'lru-cache';

// The allowance that Kubernetes' own controllers have.
const BURST = 25;
const REFILL_MS = 5 * 60_000;
const MAX_REMEMBERED = 50_000;

/** Keeps a resource that flaps from filling the cluster's store with Events. */
export class EventBudget {
  /** When each resource has its whole burst again. */
  private readonly fullAt = new LRUCache<string, number>({ max: MAX_REMEMBERED });

  /** Tells whether the resource may have another Event now, and counts it if so. */
  take(key: string): boolean {
    const now = Math.floor(performance.now());
    const fullAt = Math.max(now, this.fullAt.get(key) ?? now) + REFILL_MS;
    if (fullAt - now > BURST * REFILL_MS) return false;
    this.fullAt.set(key, fullAt);
    return true;
  }
}
