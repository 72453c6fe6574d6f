import type { Settings } from '../../config/schema.js';
import { failed, type Handler, type Middleware, type Outcome, type RoutedCall } from '../../core/call.js';
import type { KeyValueStore } from '../../core/store.js';
import { isInputRequired } from '../../protocol/mcp.js';
import { asString } from '../../util/json.js';
import { RequestStateSigner } from './request-state-signer.js';

/**
 * For a client that takes only `input_required`. It signs the `requestState` that the client carries from one round
 * to the next, and links the audit events of the rounds.
 */
export function signRequestState(settings: Settings, keyValues: KeyValueStore): Middleware<RoutedCall> {
  const signer = new RequestStateSigner(keyValues);

  async function round(call: RoutedCall, next: Handler<RoutedCall>): Promise<Outcome> {
    const { requestState: signed } = call.params;
    const state = signed === undefined ? undefined : await signer.verify(signed, call);
    const outcome = state
      ? {
          ...(await next({ ...call, params: { ...call.params, requestState: state.inner } }).catch(failed)),
          parentId: state.first,
        }
      : await next(call);
    if (!outcome.result || !isInputRequired(outcome.result)) return outcome;

    const issued = { first: state?.first ?? call.id, inner: asString(outcome.result.requestState) };
    const requestState = await signer.sign(issued, call, settings().operational.timeouts.question);
    return { ...outcome, result: { ...outcome.result, requestState } };
  }
  return (next) => (call) => round(call, next);
}
