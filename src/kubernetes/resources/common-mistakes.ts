import { suggest } from '../../config/fields.js';
import type { Problem } from '../../config/problems.js';
import { asObject, type JsonObject, omit } from '../../util/json.js';
import { DNS_LABEL_RULE, isDnsLabel } from './names.js';
import type { Resource } from './resource.js';
import { isKind, SPECS } from './specs.js';

const TOP_KEYS = ['apiVersion', 'kind', 'metadata', 'spec', 'status'];
/** The fields of Kubernetes' ObjectMeta. */
const METADATA_KEYS = [
  ...['name', 'namespace', 'labels', 'annotations', 'generateName', 'finalizers', 'ownerReferences'],
  ...['uid', 'resourceVersion', 'generation', 'managedFields', 'selfLink', 'clusterName'],
  ...['creationTimestamp', 'deletionTimestamp', 'deletionGracePeriodSeconds'],
];

/**
 * Finds mistakes outside the `spec` of an object in a file. vmcp can continue, but a cluster would drop or refuse
 * them.
 */
export function findCommonMistakes(resource: Resource): Problem[] {
  const { kind, metadata } = resource;
  if (kind === 'Secret') return findUnencodedValues(resource);
  if (!isKind(kind)) return [];
  const specKeys = Object.keys(SPECS[kind].shape);
  const remedy = (key: string, known: readonly string[]): string => {
    if (METADATA_KEYS.includes(key)) return 'Put it under metadata';
    return specKeys.includes(key) ? 'Put it under spec' : suggest(key, known);
  };
  const unknown = (object: JsonObject, at: string[], known: string[]): Problem[] =>
    Object.keys(omit(object, known)).map((key) => ({
      path: [...at, key],
      message: `unknown key, which has no effect. ${remedy(key, known)}`,
    }));
  const message = metadata.namespace && whyInvalidNamespace(metadata.namespace);
  return [
    ...unknown(metadata, ['metadata'], METADATA_KEYS),
    ...(message ? [{ path: ['metadata', 'namespace'], message }] : []),
    ...unknown(resource, [], TOP_KEYS),
  ];
}

export function whyInvalidNamespace(name: string): string | undefined {
  return isDnsLabel(name) ? undefined : `a cluster refuses the namespace "${name}". Use ${DNS_LABEL_RULE}`;
}

function findUnencodedValues({ data }: Resource): Problem[] {
  return Object.entries(asObject(data))
    .filter(([, value]) => value !== null && !isBase64(value))
    .map(([key]) => ({
      path: ['data', key],
      message: 'is not base64, so a cluster refuses it. Put plain text under stringData',
    }));
}

/** Checks base64 as the API server reads it: padded, with line breaks ignored. Node's decoder accepts anything. */
function isBase64(value: unknown): boolean {
  if (typeof value !== 'string') return false;
  const joined = value.replace(/[\r\n]/g, '');
  return joined.length % 4 === 0 && /^[A-Za-z\d+/]*={0,2}$/.test(joined);
}
