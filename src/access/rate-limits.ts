import type { BucketConfig, RateLimitConfig } from '../config/incoming.js';
import type { Bucket } from '../core/store.js';
import type { User } from '../core/user.js';
import { growingCache } from '../util/lru.js';
import { TokenBucket } from '../util/token-bucket.js';

/** Past this number, the least recently used bucket is forgotten, and so starts full again. */
const MAX_BUCKETS = 100_000;

/** A bucket, with the labels that its metrics get. */
export interface ScopedBucket extends Bucket {
  readonly scope: 'shared' | 'per_user';
  readonly operation: 'server' | 'tool';
}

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

export function secondsToWait(waits: readonly number[]): number {
  return Math.ceil(Math.max(0, ...waits) / 1000);
}

export function bucketsFor(
  config: RateLimitConfig,
  user: User,
  toolNames: readonly unknown[],
): ScopedBucket[] {
  const buckets: ScopedBucket[] = [];
  const add = (scope: ScopedBucket['scope'], tool: string, config: BucketConfig | undefined): void => {
    if (!config) return;
    const { maxTokens, refillPeriod } = config;
    // The key includes the size, so that two different entries for one tool get separate buckets.
    const key = `${maxTokens}/${refillPeriod}:${scope === 'shared' ? scope : `user:${user.key}`}:${tool}`;
    buckets.push({ key, maxTokens, refillPeriod, scope, operation: tool ? 'tool' : 'server' });
  };
  add('shared', '', config.shared);
  add('per_user', '', config.perUser);
  for (const { name, shared, perUser } of config.tools) {
    if (!toolNames.includes(name)) continue;
    add('shared', name, shared);
    add('per_user', name, perUser);
  }
  return buckets;
}
