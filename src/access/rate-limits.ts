import type { BucketConfig, RateLimitConfig } from '../config/incoming.js';
import type { Bucket } from '../core/replicas.js';
import type { User } from '../core/user.js';
import { growingCache } from '../util/lru.js';
import { TokenBucket } from '../util/token-bucket.js';

/** Past this many, the bucket that has gone unused the longest is forgotten, and so starts full again. */
const MAX_BUCKETS = 100_000;

export interface ScopedBucket extends Bucket {
  readonly scope: 'shared' | 'per_user';
  readonly operation: 'server' | 'tool';
}

/** Token buckets that refill continuously. A call takes one token from each that applies, or from none. */
export class LocalBuckets {
  private readonly byKey = growingCache<TokenBucket>(MAX_BUCKETS);

  /** Gives the wait for each bucket, in milliseconds like `now`. The call may go ahead if all are 0. */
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
    // The size is in the key, so that two entries for one tool do not overwrite each other's level.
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
