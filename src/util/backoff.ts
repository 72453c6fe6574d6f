import { ExponentialBackoff, type IBackoff } from 'cockatiel';

const POLICY = { initialDelay: 200, maxDelay: 30_000 };
/** A quiet time this long means that the next trouble is a new one. */
const FORGET_AFTER_MS = 10_000;

/** Delays that grow, with jitter, while trouble keeps coming. */
export class Backoff {
  private current: IBackoff<unknown> | undefined;
  private dueAt = 0;

  /** `attemptStartedAt` keeps an attempt that took long to fail from counting as a quiet time. */
  next(attemptStartedAt = performance.now()): number {
    if (attemptStartedAt - this.dueAt > FORGET_AFTER_MS) this.current = undefined;
    this.current = this.current?.next(undefined) ?? new ExponentialBackoff(POLICY).next();
    this.dueAt = performance.now() + this.current.duration;
    return this.current.duration;
  }
}
