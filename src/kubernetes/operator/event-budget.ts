import { LRUCache } from 'lru-cache';
import { TokenBucket } from '../../util/token-bucket.js';

// These are the limits that Kubernetes' own controllers use.
const BURST = 25;
const REFILL_MS = 5 * 60_000;
const MAX_REMEMBERED = 50_000;

/** Keeps a resource that flaps from filling the cluster's storage with Events. */
export class EventBudget {
  private readonly buckets = new LRUCache<string, TokenBucket>({ max: MAX_REMEMBERED });

  /** Returns whether the resource may have another Event now, and counts it if so. */
  take(key: string): boolean {
    const bucket = this.buckets.get(key) ?? new TokenBucket(BURST, BURST * REFILL_MS);
    this.buckets.set(key, bucket);
    return bucket.take();
  }
}
