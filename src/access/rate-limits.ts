import type { BucketConfig, RateLimitConfig } from '../config/incoming.js';
import type { Bucket } from '../core/store.js';
import type { User } from '../core/user.js';

/** A bucket, with the labels that its metrics get. */
export interface ScopedBucket extends Bucket {
  readonly scope: 'shared' | 'per_user';
  readonly operation: 'server' | 'tool';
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
