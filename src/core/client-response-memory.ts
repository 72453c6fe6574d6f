import { sizeOfValue } from '../util/memory-size.js';
import type { SendRequest } from './call.js';
import type { MemoryReservation } from './memory-budget.js';
import type { RequestMemory } from './request-memory.js';

/**
 * Charges a client's responses during one call to the memory budget. The call may hold a response long after the
 * HTTP request that brought it has ended: while it waits for the other responses of a round, and while it sends
 * them on.
 */
export class ClientResponseMemory {
  private openRequests = 0;
  private hasEnded = false;

  /**
   * An open request to the client keeps its call in memory even after the reply, so `request` stays charged until
   * it closes.
   */
  constructor(
    private readonly reservation: MemoryReservation,
    private readonly request?: RequestMemory,
  ) {}

  /** Wraps `send`, so that a request fails if there is no room for its response. */
  charging(send: SendRequest): SendRequest {
    return async (method, params, options) => {
      // A new round of requests shows that the responses of the last round have been used.
      if (this.openRequests++ === 0) this.reservation.release();
      this.request?.retain();
      try {
        const response = await send(method, params, options);
        if (!this.hasEnded) this.reservation.require(this.reservation.size + sizeOfValue(response));
        return response;
      } finally {
        this.openRequests--;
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
