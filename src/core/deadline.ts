import { formatDuration } from '../util/duration.js';
import { Cancellation } from './cancellation.js';
import { Failure } from './failure.js';

/** A timeout, and the words that its error needs. */
export interface DeadlineOptions {
  /** Who is being waited for, as the subject of a sentence. */
  readonly waitingFor: string;
  readonly timeout: number;
  /** The config key that sets `timeout`, so that the error can name it. */
  readonly key: string;
  /** The limit on the whole wait, however often it is extended. */
  readonly max?: number;
}

/** A cancellation that fires after a time without progress, or when its parent fires. */
export class Deadline extends Cancellation {
  private readonly startedAt = performance.now();
  private readonly unlinkParent: (() => void) | undefined;
  private timer: NodeJS.Timeout | undefined;
  private pauses = 0;

  constructor(
    private readonly options: DeadlineOptions,
    parent?: Cancellation,
  ) {
    super();
    this.timer = setTimeout(() => this.expire(false), options.timeout);
    this.unlinkParent = parent && this.linkTo(parent);
  }

  /** Restarts the timeout, because there has been progress. */
  extend(): void {
    if (!this.timer) return;
    clearTimeout(this.timer);
    const untilCap = this.cap - (performance.now() - this.startedAt);
    const capped = this.pauses > 0 || untilCap < this.options.timeout;
    this.timer = setTimeout(() => this.expire(capped), capped ? Math.max(untilCap, 0) : this.options.timeout);
  }

  /** Pauses the timeout while `work` runs. The limit on the whole wait still applies. */
  async pauseDuring<T>(work: Promise<T>): Promise<T> {
    this.pauses++;
    this.extend();
    try {
      return await work;
    } finally {
      this.pauses--;
      this.extend();
    }
  }

  dispose(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.unlinkParent?.();
  }

  private get cap(): number {
    return Math.max(this.options.max ?? 0, this.options.timeout);
  }

  private expire(capped: boolean): void {
    const { waitingFor, timeout, key } = this.options;
    const limit = capped
      ? `${formatDuration(this.cap)} (operational.timeouts.max)`
      : `${formatDuration(timeout)} (${key})`;
    this.cancel(new Failure('timeout', `${waitingFor} did not answer within the timeout of ${limit}`));
  }
}

export async function withDeadline<T>(
  options: DeadlineOptions,
  parent: Cancellation | undefined,
  work: (deadline: Deadline) => Promise<T>,
): Promise<T> {
  const deadline = new Deadline(options, parent);
  try {
    return await work(deadline);
  } finally {
    deadline.dispose();
  }
}
