import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Handler, Middleware, Outcome, RoutedCall } from '../../core/call.js';
import { Cancellation } from '../../core/cancellation.js';
import { Failure, toFailure } from '../../core/failure.js';
import type { Relay } from '../../core/relay.js';
import { ErrorCode } from '../../protocol/jsonrpc.js';
import { isInputRequired, ROUND_KEYS } from '../../protocol/mcp.js';
import { asObject, type JsonObject, omit } from '../../util/json.js';

const MAX_ROUNDS = 20;
/** A round without questions means "not yet". */
const EMPTY_ROUND_PAUSE_MS = 250;

/** For a client that can be asked mid-call: turns a backend's `input_required` into requests, then retries. */
export function askRounds(relay: Relay): Middleware<RoutedCall> {
  async function askAll(call: RoutedCall, inputRequests: JsonObject): Promise<JsonObject> {
    const to = { caller: call.caller, channel: call.channel, backend: call.route.backend, parentId: call.id };
    const cancellation = new Cancellation();
    const stopListening = cancellation.linkTo(call.cancellation);
    const answers = Object.entries(inputRequests).map(async ([key, request]) => {
      const { method, params } = asObject(request);
      return [
        key,
        await relay.request(to, String(method), withElicitationId(asObject(params)), { cancellation }),
      ];
    });
    try {
      return Object.fromEntries(await Promise.all(answers));
    } catch (error) {
      // The round has no way to carry an error, so one refusal ends the call and withdraws the other questions.
      const { reason, message } = toFailure(error);
      cancellation.cancel(new Failure('cancelled', message));
      throw new Failure(reason, message, { code: ErrorCode.internalError });
    } finally {
      stopListening();
    }
  }

  async function drive(call: RoutedCall, next: Handler<RoutedCall>): Promise<Outcome> {
    // Such a client is never given a state, and one of its own making would reach the backend unsealed.
    const params = omit(call.params, ROUND_KEYS);
    let outcome = await next(params === call.params ? call : { ...call, params });
    for (let round = 1; outcome.result && isInputRequired(outcome.result); round++) {
      if (round > MAX_ROUNDS) {
        throw new Failure(
          'backend_error',
          `Backend "${call.route.backend}" still needs input after ${MAX_ROUNDS} rounds`,
        );
      }
      const { inputRequests, requestState } = outcome.result;
      const hasQuestions = Object.keys(asObject(inputRequests)).length > 0;
      const inputResponses = hasQuestions
        ? await askAll(call, asObject(inputRequests))
        : await sleep(EMPTY_ROUND_PAUSE_MS);
      outcome = await next({ ...call, params: { ...params, inputResponses, requestState } });
    }
    return outcome;
  }
  return (next) => (call) => (call.channel.request ? drive(call, next) : next(call));
}

/** 2025-11-25 requires an id on a URL elicitation; 2026-07-28 has none. */
function withElicitationId(params: JsonObject): JsonObject {
  return params.mode === 'url' ? { elicitationId: randomUUID(), ...params } : params;
}
