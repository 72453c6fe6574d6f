import type { Handler, Middleware, Outcome, RoutedCall } from '../../core/call.js';
import { Failure, isPeerError } from '../../core/failure.js';
import { ErrorCode } from '../../protocol/jsonrpc.js';
import { methodInfo } from '../../protocol/methods.js';
import { asArray, asObject, omit } from '../../util/json.js';
import { inputRequest } from './parked-call.js';

const RETRY_STATE = 'vmcp-url-elicitation';

/**
 * For a client that takes only `input_required`. It turns a backend's "URL elicitation required" error into an
 * `input_required` result. The backend's call has ended, so nothing is parked and the retry is a new call.
 */
export const urlElicitation: Middleware<RoutedCall> = (next) => (call) => {
  const outcome = call.params.requestState === RETRY_STATE ? retry(call, next) : next(call);
  return outcome.then((settled) => toInputRequired(settled, call));
};

async function retry(call: RoutedCall, next: Handler<RoutedCall>): Promise<Outcome> {
  const responses = Object.values(asObject(call.params.inputResponses));
  if (responses.some((response) => asObject(response).action !== 'accept')) {
    throw new Failure('cancelled', 'The user declined to open the URL that the call needs');
  }
  return next({ ...call, params: omit(call.params, ['inputResponses', 'requestState']) });
}

function toInputRequired(outcome: Outcome, { caller, method }: RoutedCall): Outcome {
  const { failure, recordedAs } = outcome;
  if (!isPeerError(failure, ErrorCode.urlElicitationRequired)) return outcome;
  const elicitations = asArray(asObject(failure.data).elicitations);
  // An `input_required` result cannot express this error, and 2026-07-28 no longer has its code.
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
