import type { Middleware, Outcome, RoutedCall } from '../../core/call.js';
import { failed } from '../../core/call.js';
import { Failure } from '../../core/failure.js';
import { passthroughSecrets, type Secrets } from '../../core/secrets.js';
import { asObject, mapStrings } from '../../util/json.js';

/** Masks secrets in errors, because a backend's error may quote the credential that the gateway sent it. */
export function maskErrors(secrets: Secrets): Middleware<RoutedCall> {
  function masked(outcome: Outcome, { caller }: RoutedCall): Outcome {
    const { result, failure } = outcome;
    if (!failure && result.isError !== true) return outcome;
    const callerSecrets = passthroughSecrets(caller.passthrough);
    const mask = (text: string): string => callerSecrets?.mask(secrets.mask(text)) ?? secrets.mask(text);
    if (!failure) return { ...outcome, result: asObject(mapStrings(result, mask)) };
    const { reason, message, code, data, status, cause } = failure;
    const detail = { code, data: mapStrings(data, mask), status, cause };
    return { ...outcome, result: undefined, failure: new Failure(reason, mask(message), detail) };
  }
  return (next) => (call) =>
    next(call).then(
      (outcome) => masked(outcome, call),
      (error) => masked(failed(error), call),
    );
}
