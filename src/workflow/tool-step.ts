import { setTimeout as sleep } from 'node:timers/promises';
import { toFailure } from '../core/failure.js';
import { asArray, asObject, asString, isObject, type JsonObject, omit } from '../util/json.js';
import { coerce } from './coerce.js';
import type { Host } from './host.js';
import type { RenderContext } from './render.js';
import { isInternal, StepError, withSummary } from './step-error.js';
import type { ToolAction } from './workflow.js';

const RETRY_GROWTH = 1.5;
const LONGEST_RETRY_FACTOR = 60;
/** Node fires a longer timer at once. */
const LONGEST_DELAY_MS = 2 ** 31 - 1;

export interface StepContext extends RenderContext {
  readonly id: string;
  readonly host: Host;
}

export interface StepResult {
  readonly output: JsonObject;
  readonly content?: JsonObject;
  readonly skipsRemaining?: boolean;
}

export async function runTool(action: ToolAction, context: StepContext): Promise<StepResult> {
  const result = await callTool(action, context);
  const content = indexContent(result);
  const structured = isObject(result.structuredContent) ? result.structuredContent : undefined;
  context.allowance.keep([content, structured]);
  return { content, output: structured ?? content };
}

async function callTool(action: ToolAction, context: StepContext): Promise<JsonObject> {
  const { id, host, cancellation, allowance } = context;
  const route = host.tools.get(action.tool);
  if (!route) throw new StepError('not_found', `No backend offers the tool "${action.tool}"`);
  const schema = asObject(route.tool?.listed.inputSchema);
  const all = await action.arguments(context);
  // An optional argument that renders as '' is left out, because a template has no other way to omit one.
  const unset = action.computed.filter((key) => all[key] === '' && !asArray(schema.required).includes(key));
  const rendered = omit(all, unset);
  const args = asObject(await allowance.compute(cancellation, () => coerce(rendered, schema, schema)));
  const { action: onError, retryCount, retryDelay } = action.onError;

  for (let attempt = 0; ; attempt++) {
    try {
      const result = await host.call(id, route, args, cancellation);
      if (result.isError !== true) return result;
      const detail = asString(indexContent(result).text);
      throw new StepError('backend_error', `The tool "${action.tool}" returned an error`, detail);
    } catch (error) {
      if (cancellation.reason) throw cancellation.reason;
      const failure = withSummary(`The call of "${action.tool}" failed`, toFailure(error));
      // A retry would only be denied again.
      const isFutile = failure.reason === 'denied' || isInternal(failure);
      if (onError !== 'retry' || attempt >= retryCount || isFutile) throw failure;
    }
    const factor = Math.min(RETRY_GROWTH ** attempt, LONGEST_RETRY_FACTOR) * (0.5 + Math.random());
    await cancellation.race(
      sleep(Math.min(retryDelay * factor, LONGEST_DELAY_MS), undefined, { ref: false }),
    );
  }
}

/** ToolHive's keys for content blocks: `text`, `text_1`, `image_0`, `resource`, `resource_1`. */
function indexContent(result: JsonObject): JsonObject {
  const keyed: JsonObject = {};
  const counts = new Map<unknown, number>();
  for (const { type, text, data, resource } of asArray(result.content).map(asObject)) {
    const index = counts.get(type) ?? 0;
    counts.set(type, index + 1);
    const suffix = index === 0 ? '' : `_${index}`;
    if (type === 'text') keyed[`text${suffix}`] = text;
    if (type === 'image') keyed[`image_${index}`] = data;
    if (type === 'resource') keyed[`resource${suffix}`] = asObject(resource).text ?? asObject(resource).blob;
  }
  return keyed;
}
