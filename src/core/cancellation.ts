import type { Failure } from './failure.js';

/**
 * An abort signal whose reason is a `Failure`. Every call needs two, and on Node 20 an
 * `AbortController` with one listener costs about 5 µs, where a whole call takes some 150.
 */
export class Cancellation {
  reason: Failure | undefined;
  private listeners: Set<(reason: Failure) => void> | undefined;

  cancel(reason: Failure): void {
    if (this.reason) return;
    this.reason = reason;
    for (const listener of this.listeners ?? []) listener(reason);
    this.listeners = undefined;
  }

  /** Runs the listener on cancellation, at once if that has happened. Returns a function that removes it. */
  onCancel(listener: (reason: Failure) => void): () => void {
    if (this.reason) {
      listener(this.reason);
    } else {
      this.listeners ??= new Set();
      this.listeners.add(listener);
    }
    return () => this.listeners?.delete(listener);
  }

  /** Cancels this when `cause` is cancelled, with the same reason. Returns a function that removes the link. */
  linkTo(cause: Cancellation): () => void {
    return cause.onCancel((reason) => this.cancel(reason));
  }

  /** Waits for work that others may share. Cancellation ends the wait, but leaves the work running. */
  race<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const stopListening = this.onCancel(reject);
      work.then(resolve, reject).finally(stopListening);
    });
  }
}
