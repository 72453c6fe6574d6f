import type { Settings } from '../../config/schema.js';
import { failed, type Handler, type Middleware, type Outcome, type RoutedCall } from '../../core/call.js';
import type { KeyValueStore } from '../../core/replicas.js';
import { isInputRequired } from '../../protocol/mcp.js';
import { asString } from '../../util/json.js';
import { RoundSeal } from '../round-seal.js';

/** For a client that takes `input_required`: seals the state that it carries, and links its rounds for audit. */
export function sealRounds(settings: Settings, notes: KeyValueStore | undefined): Middleware<RoutedCall> {
  const seal = new RoundSeal(notes);

  async function round(call: RoutedCall, next: Handler<RoutedCall>): Promise<Outcome> {
    const { requestState: sealed } = call.params;
    const state = sealed === undefined ? undefined : await seal.open(sealed, call);
    const outcome = state
      ? {
          ...(await next({ ...call, params: { ...call.params, requestState: state.inner } }).catch(failed)),
          parentId: state.first,
        }
      : await next(call);
    if (!outcome.result || !isInputRequired(outcome.result)) return outcome;

    const issued = { first: state?.first ?? call.id, inner: asString(outcome.result.requestState) };
    const requestState = await seal.seal(issued, call, settings().operational.timeouts.question);
    return { ...outcome, result: { ...outcome.result, requestState } };
  }
  return (next) => (call) => (call.channel.request ? next(call) : round(call, next));
}
