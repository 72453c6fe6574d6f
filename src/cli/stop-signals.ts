import { constants } from 'node:os';
import { deferred } from '../util/async.js';

const STOP_SIGNALS = ['SIGTERM', 'SIGINT', 'SIGQUIT'] as const;
/** One Ctrl-C arrives twice under npm: from the terminal, and passed on by npm. Signals this close count as one. */
const SAME_REQUEST_MS = 100;

export interface StopSignals {
  /** Resolves at the first signal, which asks for an orderly shutdown. */
  readonly first: Promise<void>;
  /** Resolves at the second, which asks the process to end at once. */
  readonly second: Promise<NodeJS.Signals>;
}

export function watchStopSignals(): StopSignals {
  const [first, second] = [deferred(), deferred<NodeJS.Signals>()];
  let firstAt: number | undefined;
  for (const signal of STOP_SIGNALS)
    process.on(signal, () => {
      firstAt ??= performance.now();
      first.resolve();
      if (performance.now() - firstAt <= SAME_REQUEST_MS) return;
      // Ending by SIGQUIT would dump core, with every secret in it.
      second.resolve(signal === 'SIGQUIT' ? 'SIGTERM' : signal);
    });
  return { first: first.promise, second: second.promise };
}

/**
 * Runs the exit handlers and then ends the process by `signal`, since a plain exit waits for Node's worker threads,
 * and one may be stuck on a disk. The first process of a container cannot be ended so, and exits with 128 + its number.
 */
export function exitBySignal(signal: NodeJS.Signals): never {
  process.once('exit', () => {
    process.removeAllListeners(signal);
    process.kill(process.pid, signal);
  });
  process.exit(128 + constants.signals[signal]);
}
