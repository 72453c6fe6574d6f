import type { JsonObject } from '../util/json.js';
import { parseAs } from './coerce.js';
import { mapSequentially, type RenderContext } from './render.js';
import { StepError } from './step-error.js';
import type { OutputField } from './workflow.js';

/**
 * A field that cannot be rendered, or has the wrong type, takes its default. Without a default, the workflow fails.
 */
export function buildOutput(
  fields: Readonly<Record<string, OutputField>>,
  context: RenderContext,
  at = 'output',
): Promise<JsonObject> {
  return mapSequentially(fields, async (field, key) => {
    const path = `${at}.properties.${key}`;
    try {
      if (field.properties) return await buildOutput(field.properties, context, path);
      const value = parseAs(field.type, (await field.value?.(context)) ?? '');
      if (value !== undefined) return value;
      throw new StepError(
        'invalid_request',
        `${path}.value: it does not give a value of the type ${field.type}`,
      );
    } catch (error) {
      if (field.default === undefined || !(error instanceof StepError)) throw error;
      return field.default;
    }
  });
}
