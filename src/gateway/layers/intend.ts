import type { Middleware, RoutedCall } from '../../core/call.js';
import { auditUnavailable, type Recorder } from '../../core/recorder.js';

/** Under `audit.durability: strict`, puts each call on the disk before its backend hears of it. */
export function intend(recorder: Recorder, isStrict: boolean): Middleware<RoutedCall> {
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
