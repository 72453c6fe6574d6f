import type { Handler, Middleware, Outcome, RoutedCall } from '../../core/call.js';
import { Failure, isPeerError } from '../../core/failure.js';
import { ErrorCode } from '../../protocol/jsonrpc.js';
import { methodInfo } from '../../protocol/methods.js';
import { asArray, asObject, omit } from '../../util/json.js';
import { inputRequest } from '../parked-call.js';

const RETRY_STATE = 'vmcp-url-elicitation';

/**
 * For a client that takes `input_required`: a backend's "visit this URL first" error becomes a round.
 * The backend's call has ended, so nothing is parked and the retry is a new call.
 */
export const urlElicitation: Middleware<RoutedCall> = (next) => (call) => {
  if (call.channel.request) return next(call);
  const outcome = call.params.requestState === RETRY_STATE ? retry(call, next) : next(call);
  return outcome.then((settled) => asRound(settled, call));
};

async function retry(call: RoutedCall, next: Handler<RoutedCall>): Promise<Outcome> {
  const responses = Object.values(asObject(call.params.inputResponses));
  if (responses.some((response) => asObject(response).action !== 'accept')) {
    throw new Failure('cancelled', 'The user declined to open the URL that the call needs');
  }
  return next({ ...call, params: omit(call.params, ['inputResponses', 'requestState']) });
}

function asRound(outcome: Outcome, { caller, method }: RoutedCall): Outcome {
  const { failure, recordedAs } = outcome;
  if (!isPeerError(failure, ErrorCode.urlElicitationRequired)) return outcome;
  const elicitations = asArray(asObject(failure.data).elicitations);
  // No round can carry this, and the code itself is gone from 2026-07-28.
  if (elicitations.length === 0 || !methodInfo(method).mayRequireInput)
    return { failure: new Failure('backend_error', failure.message, { data: failure.data }), recordedAs };
  if (!caller.capabilities.canAnswer('elicitation/create', { mode: 'url' })) {
    const data = { requiredCapabilities: { elicitation: { url: {} } } };
    return {
      failure: new Failure('backend_error', failure.message, { code: ErrorCode.missingCapability, data }),
      recordedAs,
    };
  }
  const entries = elicitations.map((params, index) => [
    `url-${index + 1}`,
    inputRequest('elicitation/create', asObject(params)),
  ]);
  return {
    result: {
      resultType: 'input_required',
      inputRequests: Object.fromEntries(entries),
      requestState: RETRY_STATE,
    },
  };
}
