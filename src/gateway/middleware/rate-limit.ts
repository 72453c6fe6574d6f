import { bucketsFor, LocalBuckets, type ScopedBucket, secondsToWait } from '../../access/rate-limits.js';
import type { Settings } from '../../config/schema.js';
import type { Middleware, RoutedCall } from '../../core/call.js';
import { RateLimited } from '../../core/failure.js';
import { type Meter, secondsSince } from '../../core/observer.js';
import type { Store } from '../../core/store.js';

/** Applies `rateLimiting` to tool calls: across replicas if there is a store, and alone while that is away. */
export function rateLimit(
  settings: Settings,
  store: Store | undefined,
  meter: Meter | undefined,
): Middleware<RoutedCall> {
  const local = new LocalBuckets();

  async function takeShared(shared: Store, buckets: readonly ScopedBucket[]): Promise<number[]> {
    const startedAt = performance.now();
    const waits = await shared.take(buckets);
    meter?.record('toolhive_rate_limit_check_latency', {}, secondsSince(startedAt));
    if (waits) return waits;
    meter?.record('toolhive_rate_limit_redis_errors', {
      error_type: shared.status.isUp ? 'other' : 'connection',
    });
    meter?.record('toolhive_rate_limit_fail_open', {});
    return local.take(buckets, performance.now());
  }

  function refusalOf(buckets: readonly ScopedBucket[], waits: readonly number[]): RateLimited | undefined {
    const seconds = secondsToWait(waits);
    const decision = seconds > 0 ? 'rejected' : 'allowed';
    for (const [index, { scope, operation }] of buckets.entries()) {
      if (seconds === 0 || waits[index])
        meter?.record('toolhive_rate_limit_decisions', { decision, scope, operation_type: operation });
    }
    return seconds > 0 ? new RateLimited(seconds) : undefined;
  }

  return (next) => (call) => {
    const { rateLimiting } = settings();
    const { name, tool, builtIn: own } = call.route;
    // What `call_tool` calls is charged as a call of its own.
    if (!rateLimiting || !tool || own === 'search') return next(call);
    const buckets = bucketsFor(rateLimiting, call.caller.user, [name, tool.listed.name]);
    const proceed = (waits: readonly number[]): ReturnType<typeof next> => {
      const failure = refusalOf(buckets, waits);
      return failure ? Promise.resolve({ failure }) : next(call);
    };
    return store && buckets.length > 0
      ? takeShared(store, buckets).then(proceed)
      : proceed(local.take(buckets, performance.now()));
  };
}
