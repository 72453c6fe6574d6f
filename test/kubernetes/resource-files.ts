import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { expect } from 'vitest';
import { parse, parseAllDocuments, stringify } from 'yaml';
import { inspectConfig } from '../../src/app/setup.js';
import { planFor } from '../../src/kubernetes/plan.js';
import { ResourceSet } from '../../src/kubernetes/resources/resource.js';
import { supportFile } from '../support/backends.js';
import { writeConfig } from '../support/gateway.js';

export const EXAMPLES = ['minimal', 'remote', 'composite', 'production'];
export const exampleFile = (name) => supportFile(`../../manifests/examples/${name}.yaml`);
export const objectsIn = (text) => parseAllDocuments(text, { version: '1.1' }).map((part) => part.toJS());
export const example = (name) => objectsIn(readFileSync(exampleFile(name), 'utf8'));

export const resource = (kind, name, spec = {}) => ({
  apiVersion: 'toolhive.stacklok.dev/v1beta1',
  kind,
  metadata: { name, namespace: 'shop' },
  spec,
});
const builtIn = (kind, name, body) => ({
  apiVersion: 'v1',
  kind,
  metadata: { name, namespace: 'shop' },
  ...body,
});

const groupRef = { name: 'team' };
export const GROUP = resource('MCPGroup', 'team');
export const secret = (name, stringData) => builtIn('Secret', name, { stringData });
export const configMap = (name, data) => builtIn('ConfigMap', name, { data });
export const gateway = (spec = {}, name = 'front') =>
  resource('VirtualMCPServer', name, { groupRef, incomingAuth: { type: 'anonymous' }, ...spec });
export const server = (spec = {}, name = 'notes') =>
  resource('MCPServer', name, { groupRef, image: 'notes:1', transport: 'streamable-http', ...spec });
export const remoteProxy = (spec = {}, name = 'search') =>
  resource('MCPRemoteProxy', name, { groupRef, remoteUrl: 'https://search.example.com/mcp', ...spec });
export const entry = (spec = {}, name = 'wiki') =>
  resource('MCPServerEntry', name, {
    groupRef,
    remoteUrl: 'https://wiki.example.com/mcp',
    transport: 'streamable-http',
    ...spec,
  });
export const bearer = (name, secretName = name) =>
  resource('MCPExternalAuthConfig', name, {
    type: 'bearerToken',
    bearerToken: { tokenSecretRef: { name: secretName, key: 'token' } },
  });

export const yamlOf = (resources) => resources.map((item) => stringify(item)).join('---\n');
export const writeResources = (resources) => writeConfig(yamlOf(resources), 'resources.yaml');

/** The objects of all these resources, which must have no fault. */
export function plan(resources, setting = 'cluster') {
  const set = new ResourceSet();
  for (const item of resources) set.put(item);
  const options = { setting, image: 'vmcp:1', clusterDomain: 'cluster.local', inspect: inspectConfig };
  const plans = resources
    .filter(({ apiVersion }) => apiVersion !== 'v1')
    .map((item) => planFor(item, set, options));
  expect(plans.flatMap(({ faults }) => faults)).toEqual([]);
  return plans.flatMap(({ objects }) => objects);
}

export const find = (objects, kind, name?) =>
  objects.find((object) => object.kind === kind && (!name || object.metadata.name === name));
export const podOf = (objects, name) =>
  (find(objects, 'Deployment', name) ?? find(objects, 'StatefulSet', name)).spec.template;
export const containerOf = (pod, name) => pod.spec.containers.find((container) => container.name === name);
export const mountsOf = (pod, name) => containerOf(pod, name).volumeMounts.map((mount) => mount.name);
export const configOf = (objects, name) => parse(find(objects, 'ConfigMap', name).data['config.yaml']);

const require = createRequire(import.meta.url);

export function expectValidObjects(objects) {
  expect(objects).not.toEqual([]);
  for (const object of objects) {
    const { [object.kind]: Model } = require(`kubernetes-models/${object.apiVersion}/${object.kind}`);
    expect(() => new Model(object).validate(), `${object.kind} ${object.metadata.name}`).not.toThrow();
  }
}
