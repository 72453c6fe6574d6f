import { Cancellation } from '../core/cancellation.js';
import { Failure, toFailure } from '../core/failure.js';
import type { JsonObject } from '../util/json.js';
import { parseAs } from './coerce.js';
import { explain, isInternal, StepError, withLocation } from './step-error.js';
import { runTool, type StepContext, type StepResult } from './tool-step.js';
import type { ForEachAction } from './workflow.js';

/** Unless `toleratesFailures` is set, the first item that fails stops the others and fails the step. */
export async function runForEach(
  action: ForEachAction,
  context: StepContext,
  toleratesFailures: boolean,
): Promise<StepResult> {
  const items = await resolveItems(action, context);
  context.allowance.keep(items);
  const cancellation = new Cancellation();
  const stopListening = cancellation.linkTo(context.cancellation);
  const iterations: JsonObject[] = [];
  let firstFailure: Failure | undefined;

  const queue = items.entries();
  const work = async (): Promise<void> => {
    for (const [index, item] of queue) {
      if (cancellation.reason) return;
      const data = { ...context.data, forEach: { [action.itemVar]: item, index } };
      try {
        const { output } = await runTool(action.each, { ...context, data, cancellation });
        iterations[index] = { index, item, status: 'completed', output };
      } catch (error) {
        const failure = toFailure(error);
        iterations[index] = { index, item, status: 'failed', output: {}, error: explain(failure) };
        const isTolerated = toleratesFailures || action.each.onError.action === 'continue';
        if (cancellation.reason || (isTolerated && !isInternal(failure))) continue;
        firstFailure = withLocation(`Item ${index}`, failure);
        cancellation.cancel(new Failure('cancelled', 'Another item of the step failed'));
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(action.maxParallel, items.length) }, work));
  stopListening();
  if (cancellation.reason) throw firstFailure ?? cancellation.reason;

  const completed = iterations.filter(({ status }) => status === 'completed').length;
  return { output: { iterations, count: items.length, completed, failed: items.length - completed } };
}

async function resolveItems(
  { collection, maxIterations }: ForEachAction,
  context: StepContext,
): Promise<readonly unknown[]> {
  const items = parseAs('array', await collection(context));
  if (!Array.isArray(items))
    throw new StepError('invalid_request', 'collection: it does not give a JSON list');
  if (items.length <= maxIterations) return items;
  throw new StepError(
    'invalid_request',
    `collection: it has ${items.length} items, and maxIterations is ${maxIterations}`,
  );
}
