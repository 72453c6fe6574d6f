import type { ActiveCall } from './connection.js';

/** Tells a hung connection from one that is only too busy with a call to answer pings. */
export class HangDetector {
  /** The number of timeouts in a row: first of a call, and then of the pings that follow it. */
  private timeouts = 0;
  /**
   * The calls that may be keeping the backend busy. Later ones do not count, because steady traffic would otherwise
   * hide a hang.
   */
  private earlierCalls: ActiveCall[] | undefined;

  constructor(private readonly calls: Iterable<ActiveCall>) {}

  get hasTimeouts(): boolean {
    return this.timeouts > 0;
  }

  /** Called at any sign that the backend is alive. */
  reset(): void {
    this.timeouts = 0;
    this.earlierCalls = undefined;
  }

  callTimedOut(): void {
    this.timeouts ||= 1;
  }

  pingTimedOut(): void {
    this.timeouts++;
    this.earlierCalls ??= [...this.calls];
  }

  isHung(threshold: number): boolean {
    const running = new Set(this.calls);
    return this.timeouts >= threshold && !this.earlierCalls?.some((call) => running.has(call));
  }
}
