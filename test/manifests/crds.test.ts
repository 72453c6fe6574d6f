import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { customResourceDefinitions } from '../../src/kubernetes/render/crds.js';

const NOTE = '# Generated from src/kubernetes/resources/specs.ts by "npm run crds".\n';

test('the shipped CRDs are what the schemas generate; "npm run crds" renews them', async () => {
  const documents = customResourceDefinitions().map((crd) =>
    stringify(crd, { lineWidth: 0, version: '1.1' }),
  );
  await expect(NOTE + documents.join('---\n')).toMatchFileSnapshot('../../manifests/install/crds.yaml');
});

function* nodesOf(schema) {
  yield schema;
  const children = [...Object.values(schema.properties ?? {}), schema.items, schema.additionalProperties];
  for (const child of children.filter(Boolean)) yield* nodesOf(child);
}

test.each(customResourceDefinitions().map((crd) => [crd.spec.names.kind, crd]))(
  'the schema of %s is structural, and keeps fields that it does not know',
  (_kind, crd) => {
    const { spec, status } = crd.spec.versions[0].schema.openAPIV3Schema.properties;
    for (const node of [...nodesOf(spec), ...nodesOf(status)]) {
      const preserves = node['x-kubernetes-preserve-unknown-fields'];
      expect(node.type ?? preserves).toBeTruthy();
      if (node.type === 'object') expect(Boolean(preserves)).toBe(!node.additionalProperties);
      if (node.type === 'array') expect(node.items).toBeDefined();
      for (const field of node.required ?? []) expect(node.properties).toHaveProperty([field]);
    }
  },
);

test('conditions are a map by type in every kind and version, and keep fields that it does not know', () => {
  for (const { schema } of customResourceDefinitions().flatMap(({ spec }) => spec.versions))
    expect(schema.openAPIV3Schema.properties.status.properties?.conditions).toMatchObject({
      'x-kubernetes-list-type': 'map',
      'x-kubernetes-list-map-keys': ['type'],
      items: { required: ['type'], 'x-kubernetes-preserve-unknown-fields': true },
    });
});
