import { sizeOfValue } from '../util/memory-size.js';
import type { SendRequest } from './call.js';
import type { MemoryReservation } from './memory-budget.js';
import type { RequestMemory } from './request-memory.js';

/**
 * Charges the answers that a client gives during one call. The call may hold an answer long after the request
 * that brought it has ended: while it waits for the other answers of a round, and while it sends them on.
 */
export class ClientResponseMemory {
  private openQuestions = 0;
  private hasEnded = false;

  /** An open question keeps its call in memory even after the reply, so `request` stays charged until it closes. */
  constructor(
    private readonly reservation: MemoryReservation,
    private readonly request?: RequestMemory,
  ) {}

  /** Wraps `ask`, so that a question fails if there is no room for its answer. */
  charging(ask: SendRequest): SendRequest {
    return async (method, params, options) => {
      // A new round of questions shows that the answers of the last have been used.
      if (this.openQuestions++ === 0) this.reservation.release();
      this.request?.retain();
      try {
        const answer = await ask(method, params, options);
        if (!this.hasEnded) this.reservation.require(this.reservation.size + sizeOfValue(answer));
        return answer;
      } finally {
        this.openQuestions--;
        this.request?.release();
      }
    };
  }

  /** Called when the call has ended. */
  release(): void {
    this.hasEnded = true;
    this.reservation.release();
  }
}
