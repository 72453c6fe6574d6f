import { parsingOverhead, sizeOfString, sizeOfValue } from '../util/memory-size.js';
import type { Sender } from './call.js';
import { Failure } from './failure.js';
import { type MemoryBudget, MemoryReservation } from './memory-budget.js';

/** Requests up to this size have a pool of their own, so that large ones cannot keep ordinary calls out. */
const SMALL_REQUEST_BYTES = 16 * 1024;

/** One request's share of the memory budget. Whoever creates one must release it. */
export class RequestMemory {
  private readonly large: MemoryReservation;
  /** Holds the headers, and the body if that is small. */
  private readonly small: MemoryReservation;
  private holders = 1;

  constructor(
    private readonly budget: MemoryBudget,
    private readonly user: string,
    private readonly headerBytes = 0,
  ) {
    this.large = new MemoryReservation(budget.largeRequests, user);
    this.small = new MemoryReservation(budget.smallRequests, user);
  }

  /** Grows to a body of `bytes`, or returns the refusal. */
  growTo(bytes: number): Failure | undefined {
    if (bytes <= SMALL_REQUEST_BYTES || bytes <= this.large.size) return undefined;
    const { limit } = this.budget.largeRequests.quota;
    const refusal = bytes > limit ? neverFits(bytes, limit) : this.large.resize(bytes);
    // The memory is released at once, so that some of many requests that arrive together get through.
    if (refusal) this.large.release();
    return refusal;
  }

  /** Grows to what parsing `text` will take, or returns the refusal. */
  growToParse(text: string): Failure | undefined {
    const overhead = parsingOverhead(text);
    const size = sizeOfString(text) + overhead;
    if (text.length <= SMALL_REQUEST_BYTES) return this.small.resize(this.headerBytes + size);
    // Wide characters make a request count for more, but never for so much that it could not be served alone.
    const capped = Math.min(size, this.budget.largeRequests.quota.limit);
    return this.growTo(Math.max(text.length + overhead, capped)) ?? this.small.resize(this.headerBytes);
  }

  /** Puts off the release until `release` has been called once more. */
  retain(): void {
    this.holders++;
  }

  /**
   * Keeps the request charged for as long as it stays, as a parked call or a stream.
   * Returns the function to call once when it has ended, and throws if there is no room.
   */
  keep(): () => void {
    const kept = new MemoryReservation(this.budget.keptRequests, this.user);
    const state = new MemoryReservation(this.budget.state, this.user);
    const refusal = kept.resize(this.large.size) ?? state.resize(Math.max(this.small.size, this.headerBytes));
    if (refusal) {
      kept.release();
      throw refusal;
    }
    this.small.release();
    this.retain();
    return () => {
      kept.release();
      state.release();
      this.release();
    };
  }

  release(): void {
    if (--this.holders > 0) return;
    this.large.release();
    this.small.release();
  }
}

function neverFits(bytes: number, limit: number): Failure {
  const message = `The request and its JSON values count as ${bytes} bytes: the limit is ${limit}. Send less, or raise limits.maxRequestBytesInFlight`;
  return new Failure('invalid_request', message, { status: 413 });
}

/** The size of the headers that are kept whole, because backends have to receive them unchanged. */
export function sizeOfForwardedHeaders({ source, passthrough }: Sender): number {
  return sizeOfValue(source.trace) + sizeOfValue(passthrough?.all);
}
