import type { SourceDocument } from '../../config/document.js';
import { isObject } from '../../util/json.js';

/** Apart from the schemas, which are slow to load and which a plain config does not need. */
export function holdsResources(documents: readonly SourceDocument[]): boolean {
  return documents.some(({ value }) => isResource(value));
}

/** One that lacks its `apiVersion` is told so, and not that its keys are unknown to a config. */
function isResource(value: unknown): boolean {
  return (
    isObject(value) && ('apiVersion' in value || ('kind' in value && ('spec' in value || 'items' in value)))
  );
}
