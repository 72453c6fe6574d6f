import { Failure, type FailureReason } from '../core/failure.js';

const MAX_DETAIL_CHARS = 4096;

/** Why a step failed. Only the message goes to the audit log. The client also gets `detail`, which may quote data. */
export class StepError extends Failure {
  readonly detail: string | undefined;

  constructor(reason: FailureReason, message: string, detail?: string) {
    super(reason, message);
    // This is a copy, because a slice would keep the whole of a long string in memory.
    this.detail = detail && Buffer.from(detail.slice(0, MAX_DETAIL_CHARS)).toString();
  }
}

/** Adds where a failure happened to its message. The gateway's own errors keep their status and cause. */
export function withLocation(place: string, failure: Failure): Failure {
  if (isInternal(failure)) return failure;
  const detail = failure instanceof StepError ? failure.detail : undefined;
  return new StepError(failure.reason, `${place}: ${failure.message}`, detail);
}

/**
 * Gives a peer's error a summary as its message. The peer's words become the `detail`, which only the client gets.
 * In the audit log they belong in that call's own event, where they are masked.
 */
export function withSummary(summary: string, failure: Failure): Failure {
  if (failure instanceof StepError || isInternal(failure)) return failure;
  return new StepError(failure.reason, summary, failure.message);
}

/**
 * Whether it is a bug, or an audit log that cannot be written. No `onError` setting retries or continues after
 * those.
 */
export function isInternal({ reason }: Failure): boolean {
  return reason === 'internal_error';
}

export function explain(failure: Failure): string {
  return failure instanceof StepError && failure.detail
    ? `${failure.message}: ${failure.detail}`
    : failure.message;
}
