import { Backoff } from '../../util/backoff.js';

const WORKERS = 4;

/**
 * A queue of keys. Each is queued once and never worked on twice at a time. One that fails is retried with backoff.
 */
export class WorkQueue {
  /** For each key, whether it skips its backoff. */
  private readonly waiting = new Map<string, boolean>();
  private readonly running = new Map<string, Promise<void>>();
  private readonly retries = new Map<string, { readonly backoff: Backoff; timer?: NodeJS.Timeout }>();
  private isOpen = false;

  /** `work` returns whether it is done, and never throws. */
  constructor(private readonly work: (key: string) => Promise<boolean>) {}

  add(key: string, { keepsBackoff = false } = {}): void {
    this.waiting.set(key, this.waiting.get(key) || !keepsBackoff);
    // Work starts after the other changes that arrived with this one.
    setImmediate(() => this.dispatch());
  }

  start(): void {
    this.isOpen = true;
    this.dispatch();
  }

  async stop(): Promise<void> {
    this.isOpen = false;
    await Promise.all(this.running.values());
  }

  private dispatch(): void {
    for (const [key, isUrgent] of this.waiting) {
      if (!this.isOpen || this.running.size >= WORKERS) return;
      if (this.running.has(key) || (!isUrgent && this.retries.has(key))) continue;
      this.waiting.delete(key);
      this.running.set(
        key,
        this.work(key).then((isDone) => this.finish(key, isDone)),
      );
    }
  }

  private finish(key: string, isDone: boolean): void {
    this.running.delete(key);
    const retry = this.retries.get(key) ?? { backoff: new Backoff() };
    clearTimeout(retry.timer);
    this.retries.delete(key);
    if (!isDone)
      this.retries.set(key, {
        ...retry,
        timer: setTimeout(() => this.add(key), retry.backoff.next()).unref(),
      });
    this.dispatch();
  }
}
