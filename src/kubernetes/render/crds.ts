import { z } from 'zod';
import { asObject, isObject, type JsonObject, mapValues } from '../../util/json.js';
import { GROUP, KINDS, pluralName } from '../resources/kinds.js';
import { plain } from '../resources/resource.js';
import { isKind, type Kind, SPECS } from '../resources/specs.js';

const PRESERVES = { 'x-kubernetes-preserve-unknown-fields': true };
const COUNT_COLUMN = /Count$|Replicas$/;
/** As a map, the list lets another controller apply its own condition without replacing ours. */
const CONDITIONS = {
  type: 'array',
  'x-kubernetes-list-type': 'map',
  'x-kubernetes-list-map-keys': ['type'],
  items: { type: 'object', ...PRESERVES, required: ['type'], properties: { type: { type: 'string' } } },
};
const STATUS = { type: 'object', ...PRESERVES, properties: { conditions: CONDITIONS } };

/** The CustomResourceDefinitions of every kind. */
export function customResourceDefinitions(): JsonObject[] {
  return Object.keys(SPECS).filter(isKind).map(buildDefinition);
}

function buildDefinition(kind: Kind): JsonObject {
  const { shortNames, columns } = KINDS[kind];
  const spec = structural(
    z.toJSONSchema(SPECS[kind], { io: 'input', unrepresentable: 'any', reused: 'inline' }),
  );
  const version = {
    served: true,
    subresources: { status: {} },
    additionalPrinterColumns: [
      ...Object.entries(columns).map(([name, jsonPath]) => ({
        name,
        type: COUNT_COLUMN.test(jsonPath) ? 'integer' : 'string',
        jsonPath,
      })),
      { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
    ],
    schema: {
      openAPIV3Schema: { type: 'object', properties: { spec, status: STATUS } },
    },
  };
  return plain({
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${pluralName(kind)}.${GROUP}` },
    spec: {
      group: GROUP,
      scope: 'Namespaced',
      names: {
        kind,
        plural: pluralName(kind),
        singular: kind.toLowerCase(),
        shortNames: shortNames.length > 0 ? shortNames : undefined,
        categories: ['toolhive'],
      },
      versions: [
        { name: 'v1beta1', storage: true, ...version },
        { name: 'v1alpha1', storage: false, deprecated: true, ...version },
      ],
    },
  });
}

/**
 * Keeps only types and required fields. Unknown fields and values are preserved, so that a resource written for
 * ToolHive is stored whole, and the operator can say in its status what it does not support.
 */
function structural({ type, properties, additionalProperties, items, required }: JsonObject): JsonObject {
  if (type === 'array') return { type, items: structural(asObject(items)) };
  if (type !== 'object') return typeof type === 'string' ? { type } : PRESERVES;
  if (!isObject(properties))
    return { type, additionalProperties: structural(asObject(additionalProperties)) };
  const fields = mapValues(properties, (property) => structural(asObject(property)));
  return { type, ...PRESERVES, required, properties: Object.keys(fields).length > 0 ? fields : undefined };
}
