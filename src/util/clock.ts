const DRIFT_TOLERANCE_MS = 5;

/**
 * Wall-clock time with more precision than `Date.now()`. It follows the system clock when that is set or the
 * machine resumes.
 */
export class Clock {
  private origin = performance.timeOrigin;
  /** The current second is cached, because formatting a date costs as much as building the rest of an event. */
  private second = { at: 0, text: '' };

  /** Milliseconds since the Unix epoch, with a fraction. */
  now(): number {
    const elapsed = performance.now();
    const coarse = Date.now();
    if (Math.abs(this.origin + elapsed - coarse) > DRIFT_TOLERANCE_MS) this.origin = coarse - elapsed;
    return this.origin + elapsed;
  }

  /** RFC 3339 in UTC, to the microsecond. */
  timestamp(): string {
    const now = this.now();
    const second = Math.floor(now / 1000) * 1000;
    if (second !== this.second.at)
      this.second = { at: second, text: new Date(second).toISOString().slice(0, -4) };
    return `${this.second.text}${String(Math.floor((now - second) * 1000)).padStart(6, '0')}Z`;
  }
}
