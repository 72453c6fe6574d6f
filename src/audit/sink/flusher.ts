import { waitAtMost } from '../../util/async.js';
import type { Sink } from './sink.js';

const TOTAL_WAIT_MS = 5000;
/** Enough for a sink that is not stalled to take its last lines. */
const LEAST_WAIT_MS = 100;

/** Flushes sinks as the process ends. Its flushes share one allowance of time, so a stalled reader is waited for once. */
export class Flusher {
  private timeLeft = TOTAL_WAIT_MS;

  /** Tells whether the sinks finished in time. `limit` lowers the allowance, for later flushes too. */
  async flush(sinks: readonly Sink[], limit = TOTAL_WAIT_MS): Promise<boolean> {
    this.timeLeft = Math.min(this.timeLeft, limit);
    const startedAt = performance.now();
    const flushed = Promise.all(sinks.map((sink) => sink.flush()));
    const isInTime = await waitAtMost(Math.max(this.timeLeft, LEAST_WAIT_MS), flushed);
    this.timeLeft -= performance.now() - startedAt;
    return isInTime;
  }
}
