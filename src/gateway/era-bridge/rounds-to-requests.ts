import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Handler, Middleware, Outcome, RoutedCall } from '../../core/call.js';
import { Cancellation } from '../../core/cancellation.js';
import { Failure, toFailure } from '../../core/failure.js';
import type { Relay } from '../../core/relay.js';
import { ErrorCode } from '../../protocol/jsonrpc.js';
import { INPUT_RETRY_KEYS, isInputRequired } from '../../protocol/mcp.js';
import { asObject, type JsonObject, omit } from '../../util/json.js';

const MAX_ROUNDS = 20;
/** An `input_required` result without any requests means "try again later". */
const EMPTY_ROUND_PAUSE_MS = 250;

/**
 * For a client that takes requests during a call. It sends each input request of a backend's `input_required`
 * result to the client, and retries the call with the responses.
 */
export function roundsToRequests(relay: Relay): Middleware<RoutedCall> {
  async function requestAll(call: RoutedCall, inputRequests: JsonObject): Promise<JsonObject> {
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
      // A retry cannot carry an error. So if the client refuses one request, the call ends and the other requests
      // are cancelled.
      const { reason, message } = toFailure(error);
      cancellation.cancel(new Failure('cancelled', message));
      throw new Failure(reason, message, { code: ErrorCode.internalError });
    } finally {
      stopListening();
    }
  }

  async function runRounds(call: RoutedCall, next: Handler<RoutedCall>): Promise<Outcome> {
    // Such a client is never given a `requestState`. One that it made up would reach the backend without being
    // verified.
    const params = omit(call.params, INPUT_RETRY_KEYS);
    let outcome = await next(params === call.params ? call : { ...call, params });
    for (let round = 1; outcome.result && isInputRequired(outcome.result); round++) {
      if (round > MAX_ROUNDS) {
        throw new Failure(
          'backend_error',
          `Backend "${call.route.backend}" still needs input after ${MAX_ROUNDS} rounds`,
        );
      }
      const { inputRequests, requestState } = outcome.result;
      const hasRequests = Object.keys(asObject(inputRequests)).length > 0;
      const inputResponses = hasRequests
        ? await requestAll(call, asObject(inputRequests))
        : await sleep(EMPTY_ROUND_PAUSE_MS);
      outcome = await next({ ...call, params: { ...params, inputResponses, requestState } });
    }
    return outcome;
  }
  return (next) => (call) => runRounds(call, next);
}

/** 2025-11-25 requires an id on a URL elicitation, while 2026-07-28 has none. */
function withElicitationId(params: JsonObject): JsonObject {
  return params.mode === 'url' ? { elicitationId: randomUUID(), ...params } : params;
}
