import type { Cancellation } from '../core/cancellation.js';
import type { JsonObject } from '../util/json.js';
import type { Allowance } from './allowance.js';
import { StepError } from './step-error.js';
import { type Template, TemplateError } from './template/template.js';

export interface RenderContext {
  /** What templates read. */
  readonly data: JsonObject;
  readonly cancellation: Cancellation;
  readonly allowance: Allowance;
}

/** Renders one template, or every text in a value. Rejects with a `StepError` that says where. */
export type Render<T> = (context: RenderContext) => Promise<T>;

export function renderOf(template: Template, place: string): Render<string> {
  return async ({ data, cancellation, allowance }) => {
    try {
      return await allowance.compute(cancellation, () => template.render(data));
    } catch (error) {
      if (!(error instanceof TemplateError)) throw error;
      throw new StepError('invalid_request', `${place}: ${error.message}`);
    }
  };
}

/** One member after the other, so that no work goes on after a failure. */
export async function mapInTurn<T>(
  members: Readonly<Record<string, T>>,
  map: (member: T, key: string) => Promise<unknown>,
): Promise<JsonObject> {
  const entries: [string, unknown][] = [];
  for (const [key, member] of Object.entries(members)) entries.push([key, await map(member, key)]);
  return Object.fromEntries(entries);
}
