import type { Cancellation } from '../core/cancellation.js';
import type { JsonObject } from '../util/json.js';
import type { RunBudget } from './run-budget.js';
import { StepError } from './step-error.js';
import { type Template, TemplateError } from './template/template.js';

export interface RenderContext {
  /** What templates read. */
  readonly data: JsonObject;
  readonly cancellation: Cancellation;
  readonly allowance: RunBudget;
}

/** Renders one template, or every string in a value. Rejects with a `StepError` that says where it failed. */
export type Render<T> = (context: RenderContext) => Promise<T>;

export function createRenderer(template: Template, place: string): Render<string> {
  return async ({ data, cancellation, allowance }) => {
    try {
      return await allowance.compute(cancellation, () => template.render(data));
    } catch (error) {
      if (!(error instanceof TemplateError)) throw error;
      throw new StepError('invalid_request', `${place}: ${error.message}`);
    }
  };
}

/** Maps one member after the other, so that no work continues after a failure. */
export async function mapSequentially<T>(
  members: Readonly<Record<string, T>>,
  map: (member: T, key: string) => Promise<unknown>,
): Promise<JsonObject> {
  const entries: [string, unknown][] = [];
  for (const [key, member] of Object.entries(members)) entries.push([key, await map(member, key)]);
  return Object.fromEntries(entries);
}
