import type { Outcome } from '../../core/call.js';
import type { JsonObject } from '../../util/json.js';
import { stringifyJson } from '../../util/wire-json.js';

// The results of built-in tools.

export function structuredResult(value: JsonObject): Outcome {
  return { result: { content: [{ type: 'text', text: stringifyJson(value) }], structuredContent: value } };
}

export function toolError(text: string): Outcome {
  return { result: { isError: true, content: [{ type: 'text', text }] } };
}
