import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Cancellation } from '../core/cancellation.js';
import { stringifyJson } from '../util/wire-json.js';
import { StepError } from './step-error.js';

const SLICE_MS = 10;
const MAX_KEPT_MIB = 64;

/** One run's share of the event loop and of memory. A template's own limits hold for one render only. */
export class Allowance {
  private sliceStartedAt = performance.now();
  private pause: Promise<void> | undefined;
  private keptBytes = 0;

  /** Does blocking work, but first lets timers and other calls have their turn if that is due. */
  async compute<T>(cancellation: Cancellation, work: () => T): Promise<T> {
    // Parallel steps share the pause, and look again after it: otherwise all would work in one turn.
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

  /** Counts a value that stays until the run ends. Throws if there is no room for it. */
  keep(value: unknown): void {
    const total = this.keptBytes + Buffer.byteLength(stringifyJson(value));
    if (total > MAX_KEPT_MIB * 2 ** 20)
      throw new StepError('invalid_request', `The results of this run are over ${MAX_KEPT_MIB} MiB`);
    this.keptBytes = total;
  }
}
