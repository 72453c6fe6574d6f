import { bucketsFor, type ScopedBucket, secondsToWait } from '../../access/rate-limits.js';
import type { Settings } from '../../config/schema.js';
import type { Middleware, Outcome, RoutedCall } from '../../core/call.js';
import { RateLimited } from '../../core/failure.js';
import type { Meter } from '../../core/observer.js';
import type { Store } from '../../core/store.js';

/** Applies `rateLimiting` to tool calls. */
export function rateLimit(
  settings: Settings,
  store: Store,
  meter: Meter | undefined,
): Middleware<RoutedCall> {
  function decide(buckets: readonly ScopedBucket[], waits: readonly number[]): RateLimited | undefined {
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
    const { name, tool, builtIn } = call.route;
    if (!rateLimiting || !tool || builtIn?.isDelegating) return next(call);
    const buckets = bucketsFor(rateLimiting, call.caller.user, [name, tool.listed.name]);
    if (buckets.length === 0) return next(call);
    const proceed = (waits: readonly number[]): Promise<Outcome> => {
      const failure = decide(buckets, waits);
      return failure ? Promise.resolve({ failure }) : next(call);
    };
    const waits = store.takeTokens(buckets);
    return waits instanceof Promise ? waits.then(proceed) : proceed(waits);
  };
}
