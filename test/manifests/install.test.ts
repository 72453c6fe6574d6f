import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { SPECS } from '../../src/kubernetes/resources/specs.js';
import { EXAMPLES, example, expectValidObjects, find, objectsIn } from '../kubernetes/resource-files.js';
import { supportFile } from '../support/backends.js';
import { schemaProblems } from '../support/cluster/structural-schema.js';
import { lacks } from '../support/programs.js';

const pathOf = (name) => supportFile(`../../${name}`);
const read = (name) => readFileSync(pathOf(name), 'utf8');

test.skipIf(lacks('kubectl'))(
  'kubectl kustomize builds an install of valid objects (skipped without kubectl, except in CI)',
  () => {
    const objects = objectsIn(
      execFileSync('kubectl', ['kustomize', pathOf('manifests/install')], { encoding: 'utf8' }),
    );

    expectValidObjects(objects);
    const definitions = objects.filter(({ kind }) => kind === 'CustomResourceDefinition');
    expect(definitions.map(({ spec }) => spec.names.kind).sort()).toEqual(Object.keys(SPECS).sort());
    expect(find(objects, 'Namespace').metadata.name).toBe('toolhive-system');
    const namespaced = objects.filter(({ kind }) => !/^(Cluster|CustomResource|Namespace)/.test(kind));
    expect(new Set(namespaced.map(({ metadata }) => metadata.namespace))).toEqual(
      new Set(['toolhive-system']),
    );
    const pod = find(objects, 'Deployment').spec.template.spec;
    expect(pod.containers[0].image).toBe(`vmcp:${JSON.parse(read('package.json')).version}`);
    expect(find(objects, 'ServiceAccount', pod.serviceAccountName)).toBeDefined();
  },
);

test('the shipped CRDs admit the examples', () => {
  const definitions = objectsIn(read('manifests/install/crds.yaml'));

  for (const item of EXAMPLES.flatMap(example).filter(({ kind }) => kind !== 'Secret')) {
    const [version] = definitions.find(({ spec }) => spec.names.kind === item.kind).spec.versions;
    expect([...schemaProblems(version.schema.openAPIV3Schema, item)]).toEqual([]);
  }
});
