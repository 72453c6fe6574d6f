import { asObject, isObject, type JsonObject, omit } from '../../util/json.js';

/** The lists of a pod that Kubernetes merges item by item, and the key that tells their items apart. */
export const MERGE_KEYS: Readonly<Record<string, string>> = {
  containers: 'name',
  initContainers: 'name',
  env: 'name',
  volumes: 'name',
  imagePullSecrets: 'name',
  volumeMounts: 'mountPath',
  ports: 'containerPort',
  hostAliases: 'ip',
};

/** Applies a `podTemplateSpec` to a pod template. `$patch` may be `replace` or `delete`. */
export function strategicMerge(base: JsonObject, patch: JsonObject): JsonObject {
  const merged = new Map(Object.entries(patch.$patch === 'replace' ? {} : base));
  for (const [field, value] of Object.entries(omit(patch, ['$patch']))) {
    const current = merged.get(field);
    const key = Object.hasOwn(MERGE_KEYS, field) ? MERGE_KEYS[field] : undefined;
    if (asObject(value).$patch === 'delete') merged.delete(field);
    else if (isObject(value)) merged.set(field, strategicMerge(asObject(current), value));
    else if (key && Array.isArray(value))
      merged.set(field, mergeList(Array.isArray(current) ? current : [], value, key));
    else merged.set(field, value);
  }
  return Object.fromEntries(merged);
}

function mergeList(base: readonly unknown[], patch: readonly unknown[], key: string): JsonObject[] {
  const items = new Map(base.map(asObject).map((item) => [item[key], item]));
  for (const item of patch.map(asObject)) {
    // A variable has a value or a source, never both.
    const current = 'value' in item || 'valueFrom' in item ? {} : (items.get(item[key]) ?? {});
    if (item.$patch === 'delete') items.delete(item[key]);
    else items.set(item[key], strategicMerge(current, item));
  }
  return [...items.values()];
}
