import type { Limits } from '../../config/schema.js';
import type { Call, Middleware } from '../../core/call.js';
import { Failure, overLimit, shuttingDown } from '../../core/failure.js';
import { type Deferred, deferred, waitAtMost } from '../../util/async.js';
import { InFlightSet } from '../../util/in-flight-set.js';
import { Quota } from '../../util/quota.js';

/** Tracks the calls in flight. It limits their number, and lets them finish at shutdown. */
export class ConcurrencyLimit {
  private readonly inFlight = new InFlightSet<Call>();
  private readonly quota: Quota;
  private drained: Deferred<void> | undefined;

  constructor({ maxConcurrentCalls }: Limits) {
    this.quota = new Quota(maxConcurrentCalls);
  }

  readonly middleware: Middleware = (next) => async (call) => {
    // Notifications are never refused, because one may be the cancellation of a call in flight.
    if (call.isNotification) return next(call);
    this.acquire(call);
    const leave = this.inFlight.add(call);
    try {
      return await next(call);
    } finally {
      leave();
      this.quota.release(call.caller.user.key);
      if (this.inFlight.size === 0) this.drained?.resolve();
    }
  };

  /** Refuses new calls, gives those in flight `grace` milliseconds to finish, and cancels the rest. */
  async drain(grace: number): Promise<void> {
    this.drained = deferred();
    if (this.inFlight.size === 0 || (await waitAtMost(grace, this.drained.promise))) return;
    const reason = new Failure('cancelled', 'The gateway shut down before the call ended');
    for (const call of this.inFlight) call.cancellation.cancel(reason);
    await this.drained.promise;
  }

  private acquire({ parentId, caller }: Call): void {
    // A call that is finishing during the shutdown may still need to make child calls.
    if (this.drained && parentId === undefined) throw shuttingDown();
    if (!this.quota.take(caller.user.key))
      throw overLimit('calls at once', 'maxConcurrentCalls', this.quota.limit);
  }
}
