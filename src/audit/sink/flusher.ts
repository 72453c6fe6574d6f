import { waitAtMost } from '../../util/async.js';
import type { Sink } from './sink.js';

const TOTAL_WAIT_MS = 5000;
/** This is enough for a sink that is not stalled to write its last lines. */
const LEAST_WAIT_MS = 100;

/** Flushes sinks at shutdown. All its flushes share one time budget, so a stalled reader is waited for only once. */
export class Flusher {
  private timeLeft = TOTAL_WAIT_MS;

  /** Returns whether the sinks finished in time. `limit` lowers the budget, also for later flushes. */
  async flush(sinks: readonly Sink[], limit = TOTAL_WAIT_MS): Promise<boolean> {
    this.timeLeft = Math.min(this.timeLeft, limit);
    const startedAt = performance.now();
    const flushed = Promise.all(sinks.map((sink) => sink.flush()));
    const isInTime = await waitAtMost(Math.max(this.timeLeft, LEAST_WAIT_MS), flushed);
    this.timeLeft -= performance.now() - startedAt;
    return isInTime;
  }
}
