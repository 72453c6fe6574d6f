import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Cancellation } from '../core/cancellation.js';
import { stringifyJson } from '../util/wire-json.js';
import { StepError } from './step-error.js';

const SLICE_MS = 10;
const MAX_KEPT_MIB = 64;

/** Limits one run's share of the event loop and of memory. A template's own limits apply to only one render. */
export class RunBudget {
  private sliceStartedAt = performance.now();
  private pause: Promise<void> | undefined;
  private keptBytes = 0;

  /** Does blocking work, but first yields to timers and other calls if this run has used up its time slice. */
  async compute<T>(cancellation: Cancellation, work: () => T): Promise<T> {
    // Parallel steps share the pause and check again after it. Otherwise they would all run in the same tick.
    while (performance.now() - this.sliceStartedAt > SLICE_MS) {
      this.pause ??= nextTurn().then(() => {
        this.sliceStartedAt = performance.now();
        this.pause = undefined;
      });
      await this.pause;
    }
    if (cancellation.reason) throw cancellation.reason;
    return work();
  }

  /** Counts a value that is kept until the run ends. Throws if there is no room for it. */
  keep(value: unknown): void {
    const total = this.keptBytes + Buffer.byteLength(stringifyJson(value));
    if (total > MAX_KEPT_MIB * 2 ** 20)
      throw new StepError('invalid_request', `The results of this run are over ${MAX_KEPT_MIB} MiB`);
    this.keptBytes = total;
  }
}
