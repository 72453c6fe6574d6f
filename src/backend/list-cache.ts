import { setTimeout as sleep } from 'node:timers/promises';
import type { Listing } from '../core/listing.js';

/** The least time between two fetches, for a backend that announces changes continuously. */
const MIN_GAP_MS = 100;

/** Holds the latest listing of one connection, and runs one fetch at a time. */
export class ListCache {
  current: Listing | undefined;
  /** A refresh was asked for and has not succeeded yet. */
  isStale = false;
  private latest: Promise<Listing> | undefined;
  private fetches = 0;
  /** A fetch that has not begun yet. Any number of refreshes can share it. */
  private queued: Promise<Listing> | undefined;
  private fetchedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly fetch: () => Promise<Listing>,
    private readonly changed: () => void,
  ) {}

  get isFetching(): boolean {
    return this.fetches > 0;
  }

  /** Returns the current listing. Without one, it waits for the fetch in progress or starts a new one. */
  async load(): Promise<Listing> {
    return this.current ?? (this.isFetching && this.latest ? this.latest : this.refresh());
  }

  /** Resolves with a listing that was fetched after this call. */
  refresh(): Promise<Listing> {
    this.isStale = true;
    if (!this.queued) {
      const fetchNext = (): Promise<Listing> => this.fetchNext();
      this.fetches++;
      this.queued = Promise.resolve(this.latest).then(fetchNext, fetchNext);
      this.latest = this.queued;
    }
    return this.queued;
  }

  /** Resolves when every refresh asked for so far has ended. */
  async settled(): Promise<void> {
    await this.latest;
  }

  clear(): void {
    this.isStale = false;
    this.replace(undefined);
  }

  private async fetchNext(): Promise<Listing> {
    const gap = this.fetchedAt + MIN_GAP_MS - performance.now();
    if (gap > 0) await sleep(gap);
    this.queued = undefined;
    try {
      const listing = await this.fetch();
      this.replace(listing);
      this.isStale = this.queued !== undefined;
      return listing;
    } finally {
      this.fetches--;
      this.fetchedAt = performance.now();
    }
  }

  private replace(listing: Listing | undefined): void {
    const differs = listing?.digest !== this.current?.digest;
    this.current = listing;
    if (differs) this.changed();
  }
}
