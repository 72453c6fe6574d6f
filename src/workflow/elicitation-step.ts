import type { Cancellation } from '../core/cancellation.js';
import { toFailure } from '../core/failure.js';
import { asObject, type JsonObject } from '../util/json.js';
import { stringifyJson } from '../util/wire-json.js';
import { describeViolations, withDefaults } from './schema-check.js';
import { StepError, withSummary } from './step-error.js';
import type { StepContext, StepResult } from './tool-step.js';
import type { ElicitationAction } from './workflow.js';

const MAX_ANSWER_BYTES = 1024 * 1024;
const REFUSALS = {
  decline: 'The user declined',
  cancel: 'The user cancelled',
  timeout: 'The user did not answer in time',
};

/** `run` distinguishes a workflow that has ended from an elicitation that has only timed out. */
export async function runElicitation(
  action: ElicitationAction,
  context: StepContext,
  run: Cancellation,
): Promise<StepResult> {
  const { host, cancellation, allowance } = context;
  const params = {
    message: await action.message(context),
    requestedSchema: { properties: {}, ...action.schema },
  };
  const answer = await host.elicit(params, cancellation).catch((error): undefined => {
    if (run.reason) throw run.reason;
    const failure = toFailure(error);
    if (failure.reason !== 'timeout') throw withSummary('The question failed', failure);
  });
  if (answer?.action === 'accept') {
    const content = validateContent(answer, action.schema);
    allowance.keep(content);
    return { output: { action: 'accept', content } };
  }

  const refusal = answer ? (answer.action === 'decline' ? 'decline' : 'cancel') : 'timeout';
  const next = (refusal === 'decline' ? action.onDecline : action.onCancel).action;
  if (next === 'abort') throw new StepError(answer ? 'cancelled' : 'timeout', REFUSALS[refusal]);
  if (next === 'continue') return { output: { action: refusal } };
  return { output: { action: refusal, skipped: true }, skipsRemaining: true };
}

/** Checks the answer against the form, because later steps act on it with the workflow's permissions. */
function validateContent(answer: JsonObject, schema: JsonObject): JsonObject {
  const content = withDefaults(asObject(answer.content), schema);
  if (Buffer.byteLength(stringifyJson(content)) > MAX_ANSWER_BYTES)
    throw new StepError('invalid_request', `The answer is larger than ${MAX_ANSWER_BYTES} bytes`);
  const violations = describeViolations(content, schema);
  if (violations) throw new StepError('invalid_request', 'The answer does not fit the schema', violations);
  return content;
}
