import { ExponentialBackoff, type IBackoff } from 'cockatiel';

const POLICY = { initialDelay: 200, maxDelay: 30_000 };
/** After this long without a failure, the delays start again from the shortest. */
const FORGET_AFTER_MS = 10_000;

/** Delays that grow exponentially, with jitter, while failures keep coming. */
export class Backoff {
  private current: IBackoff<unknown> | undefined;
  private dueAt = 0;

  /** With `attemptStartedAt`, an attempt that took long to fail does not count as a time without failures. */
  next(attemptStartedAt = performance.now()): number {
    if (attemptStartedAt - this.dueAt > FORGET_AFTER_MS) this.current = undefined;
    this.current = this.current?.next(undefined) ?? new ExponentialBackoff(POLICY).next();
    this.dueAt = performance.now() + this.current.duration;
    return this.current.duration;
  }
}
