import type { JsonObject } from '../util/json.js';

const FIRST_INTERVAL_MS = 5000;
const LONGEST_INTERVAL_MS = 10 * 60_000;
const MAX_ADDRESSES = 1000;
const NAMED_ADDRESSES = 5;

/**
 * Counts requests that get no event of their own. It reports the count at intervals that grow while they keep
 * coming.
 */
export class RequestCounter {
  private readonly byAddress = new Map<string, number>();
  private count = 0;
  private since = '';
  private interval = FIRST_INTERVAL_MS;
  private timer: NodeJS.Timeout | undefined;
  private reportedAt = Number.NEGATIVE_INFINITY;

  /** `report` returns whether it could report the count. If it could not, counting continues. */
  constructor(private readonly report: (counted: JsonObject) => boolean) {}

  add(address: string): void {
    if (this.count++ === 0) this.since = new Date().toISOString();
    const known = this.byAddress.get(address);
    if (known !== undefined || this.byAddress.size < MAX_ADDRESSES)
      this.byAddress.set(address, (known ?? 0) + 1);
    if (this.timer) return;
    const isNewFlood = performance.now() - this.reportedAt > LONGEST_INTERVAL_MS;
    this.interval = isNewFlood ? FIRST_INTERVAL_MS : Math.min(this.interval * 2, LONGEST_INTERVAL_MS);
    this.timer = setInterval(() => this.flush(), this.interval).unref();
  }

  flush(): void {
    if (this.count === 0) return;
    const busiest = [...this.byAddress].sort(([, a], [, b]) => b - a).slice(0, NAMED_ADDRESSES);
    const sources = busiest.map(([address, count]) => ({ address, count }));
    if (!this.report({ count: this.count, since: this.since, sources })) return;
    clearInterval(this.timer);
    this.timer = undefined;
    this.count = 0;
    this.byAddress.clear();
    this.reportedAt = performance.now();
  }
}
