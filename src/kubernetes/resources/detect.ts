import type { SourceDocument } from '../../config/document.js';
import { isObject } from '../../util/json.js';

/**
 * This is in a file of its own, because the schemas of resources are slow to load and a plain config does not need
 * them.
 */
export function holdsResources(documents: readonly SourceDocument[]): boolean {
  return documents.some(({ value }) => isResource(value));
}

/**
 * A resource without an `apiVersion` counts too, so that its error says so instead of listing unknown config keys.
 */
function isResource(value: unknown): boolean {
  return (
    isObject(value) && ('apiVersion' in value || ('kind' in value && ('spec' in value || 'items' in value)))
  );
}
