import type { Middleware, Outcome, RoutedCall } from '../../core/call.js';
import { isPeerError } from '../../core/failure.js';
import { ErrorCode } from '../../protocol/jsonrpc.js';
import { asArray, asObject } from '../../util/json.js';

const MAX_VALUES = 100;

export const NO_COMPLETIONS = { completion: { values: [] } } as const;

/**
 * The gateway declares completions for all backends. So it answers with no values for a backend that has no
 * completions, and cuts a longer list to the specification's limit.
 */
export const completions: Middleware<RoutedCall> = (next) => (call) =>
  call.method === 'completion/complete' ? next(call).then(conform) : next(call);

function conform(outcome: Outcome): Outcome {
  if (isPeerError(outcome.failure, ErrorCode.methodNotFound)) return { result: NO_COMPLETIONS };
  const completion = asObject(outcome.result?.completion);
  const values = asArray(completion.values);
  if (values.length <= MAX_VALUES) return outcome;
  return {
    result: {
      ...outcome.result,
      completion: { ...completion, values: values.slice(0, MAX_VALUES), hasMore: true },
    },
  };
}
