import { setTimeout as sleep } from 'node:timers/promises';

const POLL_MS = 20;

/** Turns off the SDK's own timeout for a request. It is the longest time that a timer can hold. */
export const NO_TIMEOUT = { timeout: 2 ** 31 - 1 };

/** Waits until `work` settles or `milliseconds` pass. Returns whether it settled. */
export function waitAtMost(milliseconds: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, Math.max(milliseconds, 0), false);
    const ended = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(ended, ended);
  });
}

/** Polls a condition that no event announces. It gives up after `milliseconds`. */
export async function pollWhile(condition: () => boolean, milliseconds: number): Promise<void> {
  const until = performance.now() + milliseconds;
  while (condition() && performance.now() < until) await sleep(POLL_MS);
}

export interface Deferred<T> {
  readonly promise: Promise<T>;
  resolve(value: T): void;
  reject(error: unknown): void;
}

/** `Promise.withResolvers`, which Node 20 lacks. */
export function deferred<T = void>(): Deferred<T> {
  let resolve: Deferred<T>['resolve'] = () => {};
  let reject: Deferred<T>['reject'] = () => {};
  const promise = new Promise<T>((onResolve, onReject) => {
    resolve = onResolve;
    reject = onReject;
  });
  return { promise, resolve, reject };
}
