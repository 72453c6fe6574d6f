import { failed, type Middleware, type RoutedCall } from '../../core/call.js';
import { Failure } from '../../core/failure.js';
import type { Logger } from '../../core/logger.js';
import { auditUnavailable, type Operation, type Recorder } from '../../core/recorder.js';

/** Records every call, and holds its outcome back until the event is written. */
export function audit(recorder: Recorder, log: Logger): Middleware {
  return (next) => async (call) => {
    if (!recorder.admits(call.caller)) return { failure: auditUnavailable() };
    const startedAt = performance.now();
    const outcome = await next(call).catch(failed);
    const { id, parentId, method, params, caller, trace, step } = call;
    const extra = step
      ? { workflow_id: step.workflowId, step_id: step.id }
      : { outcome_audit_id: outcome.recordedAs };
    const kind = call.isNotification ? 'notification' : 'request';
    const operation: Operation = {
      id,
      parentId,
      kind,
      method,
      params,
      caller,
      trace,
      startedAt,
      outcome,
      extra,
    };
    if (await recordOutcome(recorder, log, operation)) return outcome;
    const message = 'The audit log cannot be written, so the result is withheld. The call may have run';
    return { failure: new Failure('internal_error', message, { status: 503 }) };
  };
}

/**
 * Writes the event of a call that has ended, and returns whether that worked. If a bug ended the call, it logs the
 * stack.
 */
export function recordOutcome(recorder: Recorder, log: Logger, operation: Operation): Promise<boolean> {
  const bug = operation.outcome.failure?.cause;
  if (bug instanceof Error)
    log.error('call failed unexpectedly', { method: operation.method, error: bug.stack });
  return recorder.record(operation);
}

/** With `audit.durability: strict`, writes an intent record to the disk before the call is sent to its backend. */
export function writeAheadAudit(recorder: Recorder, isStrict: boolean): Middleware<RoutedCall> {
  if (!isStrict) return (next) => next;
  return (next) => async (call) => {
    const { id, parentId, method, sentParams: params, caller, route, trace } = call;
    const intent = {
      id,
      parentId,
      method,
      params,
      caller,
      trace,
      startedAt: performance.now(),
      outcome: { result: {}, route },
    };
    return (await recorder.recordIntent({ ...intent, kind: 'request' }))
      ? next(call)
      : { failure: auditUnavailable() };
  };
}
