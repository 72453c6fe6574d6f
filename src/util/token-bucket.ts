/** A token bucket that starts full and refills continuously. Times are in milliseconds. */
export class TokenBucket {
  private tokens: number;

  /** An empty bucket takes `refillPeriod` to fill. */
  constructor(
    private readonly size: number,
    private readonly refillPeriod: number,
    private updatedAt = performance.now(),
  ) {
    this.tokens = size;
  }

  /** How long it will be until `amount` tokens are there, or 0 if they are there now. */
  waitFor(amount: number, now = performance.now()): number {
    const missing = amount - this.tokensAt(now);
    return missing > 0 ? (missing * this.refillPeriod) / this.size : 0;
  }

  /** Takes `amount` tokens if they are there, and tells whether they were. */
  take(amount = 1, now = performance.now()): boolean {
    const tokens = this.tokensAt(now);
    if (tokens < amount) return false;
    this.tokens = tokens - amount;
    this.updatedAt = now;
    return true;
  }

  private tokensAt(now: number): number {
    return Math.min(this.size, this.tokens + ((now - this.updatedAt) * this.size) / this.refillPeriod);
  }
}
