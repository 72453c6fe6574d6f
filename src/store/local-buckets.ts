import type { Bucket } from '../core/store.js';
import { growingCache } from '../util/lru.js';
import { TokenBucket } from '../util/token-bucket.js';

/** Past this number, the least recently used bucket is forgotten, and so starts full again. */
const MAX_BUCKETS = 100_000;

/** Token buckets in this process. A call takes one token from every bucket that applies, or from none. */
export class LocalBuckets {
  private readonly byKey = growingCache<TokenBucket>(MAX_BUCKETS);

  /** Returns the wait for each bucket, in milliseconds. The call may go ahead if they are all 0. */
  take(buckets: readonly Bucket[], now: number): number[] {
    const found = buckets.map(
      ({ key, maxTokens, refillPeriod }) =>
        [key, this.byKey.get(key) ?? new TokenBucket(maxTokens, refillPeriod, now)] as const,
    );
    const waits = found.map(([, bucket]) => bucket.waitFor(1, now));
    if (waits.some((wait) => wait > 0)) return waits;
    // Two equal entries for one tool have the same key, and are charged once.
    for (const [key, bucket] of new Map(found)) {
      bucket.take(1, now);
      this.byKey.set(key, bucket);
    }
    return waits;
  }
}
