import { suggest } from '../../config/fields.js';
import type { Problem } from '../../config/problems.js';
import { asObject, type JsonObject, omit } from '../../util/json.js';
import { DNS_LABEL_RULE, isDnsLabel } from './names.js';
import type { Resource } from './resource.js';
import { isKind, SPECS } from './specs.js';

const TOP_KEYS = ['apiVersion', 'kind', 'metadata', 'spec', 'status'];
/** Kubernetes' ObjectMeta. */
const METADATA_KEYS = [
  ...['name', 'namespace', 'labels', 'annotations', 'generateName', 'finalizers', 'ownerReferences'],
  ...['uid', 'resourceVersion', 'generation', 'managedFields', 'selfLink', 'clusterName'],
  ...['creationTimestamp', 'deletionTimestamp', 'deletionGracePeriodSeconds'],
];

/** What is wrong outside the `spec` of an object as a file has it. vmcp can go on, but a cluster would drop or refuse it. */
export function slipsIn(resource: Resource): Problem[] {
  const { kind, metadata } = resource;
  if (kind === 'Secret') return unencodedIn(resource);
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
  const message = metadata.namespace && whyNoNamespace(metadata.namespace);
  return [
    ...unknown(metadata, ['metadata'], METADATA_KEYS),
    ...(message ? [{ path: ['metadata', 'namespace'], message }] : []),
    ...unknown(resource, [], TOP_KEYS),
  ];
}

export function whyNoNamespace(name: string): string | undefined {
  return isDnsLabel(name) ? undefined : `a cluster refuses the namespace "${name}". Use ${DNS_LABEL_RULE}`;
}

function unencodedIn({ data }: Resource): Problem[] {
  return Object.entries(asObject(data))
    .filter(([, value]) => value !== null && !isBase64(value))
    .map(([key]) => ({
      path: ['data', key],
      message: 'is not base64, so a cluster refuses it. Put plain text under stringData',
    }));
}

/** As the API server reads it: padded, with line breaks ignored. Node's decoder takes anything. */
function isBase64(value: unknown): boolean {
  if (typeof value !== 'string') return false;
  const joined = value.replace(/[\r\n]/g, '');
  return joined.length % 4 === 0 && /^[A-Za-z\d+/]*={0,2}$/.test(joined);
}
