import { getHeapStatistics } from 'node:v8';
import { Quota } from '../util/quota.js';
import { type Failure, overLimit } from './failure.js';

/** A request is in memory several times: as bytes, as a string, as a parsed value, and again on its way out. */
const SHARE_OF_HEAP = 1 / 8;
/**
 * This much of each call, session and stream is not charged, because the limits on their numbers already bound it.
 */
const FREE_BYTES = 2048;

interface MemoryLimits {
  readonly maxRequestBytes: number;
  readonly maxRequestBytesInFlight?: number;
}

/** One part of the budget. */
class MemoryPool {
  readonly quota: Quota;

  /** `what` names the contents in a refusal. The first `freeBytes` of each reservation are not charged. */
  constructor(
    readonly what: string,
    limit: number,
    minReserve: number,
    readonly freeBytes = 0,
  ) {
    this.quota = new Quota(Math.floor(limit), minReserve);
  }
}

/**
 * Bounds the memory that clients can make the gateway hold. The pools are separate, so that none can starve
 * another.
 */
export class MemoryBudget {
  /** Large requests, from their first byte to the end of their calls. */
  readonly largeRequests: MemoryPool;
  /**
   * Large requests that stay open, as parked calls or streams. They get half of the limit, which leaves room for
   * their retries.
   */
  readonly keptRequests: MemoryPool;
  readonly smallRequests: MemoryPool;
  /** Everything else that outlives a reply. */
  readonly state: MemoryPool;

  constructor({ maxRequestBytes, maxRequestBytesInFlight }: MemoryLimits) {
    const byHeap = getHeapStatistics().heap_size_limit * SHARE_OF_HEAP;
    // As a string, a request takes up to two bytes for each of its own.
    const oneRequest = 2 * maxRequestBytes;
    const large = maxRequestBytesInFlight ?? Math.max(byHeap, oneRequest);
    const small = Math.max(large, byHeap) / 2;
    const state = 'bytes kept for sessions, streams, subscriptions and parked calls';
    this.largeRequests = new MemoryPool('bytes of requests in flight', large, oneRequest);
    this.keptRequests = new MemoryPool('bytes of large requests that stay open', large / 2, oneRequest);
    this.smallRequests = new MemoryPool('bytes of small requests in flight', small, 0, FREE_BYTES);
    this.state = new MemoryPool(state, small, maxRequestBytes, FREE_BYTES);
  }
}

/** The memory that one object of one user holds in a pool. Whoever makes a reservation must release it. */
export class MemoryReservation {
  /** As last set by `resize`. */
  size = 0;

  /** Pass 0 as `freeBytes` for a kind of object whose number is not limited across the gateway. */
  constructor(
    private readonly pool: MemoryPool,
    private readonly user: string,
    private readonly freeBytes = pool.freeBytes,
  ) {}

  /** If there is no room, it returns the refusal and keeps its size. Shrinking always succeeds. */
  resize(bytes: number): Failure | undefined {
    const { quota, what } = this.pool;
    const from = Math.max(this.size - this.freeBytes, 0);
    const to = Math.max(bytes - this.freeBytes, 0);
    if (from !== to && !quota.resize(this.user, from, to))
      return overLimit(what, 'maxRequestBytesInFlight', quota.limit, 503);
    this.size = bytes;
    return undefined;
  }

  /** The same as `resize`, but it throws the refusal. */
  require(bytes: number): void {
    const refusal = this.resize(bytes);
    if (refusal) throw refusal;
  }

  release(): void {
    this.resize(0);
  }
}
