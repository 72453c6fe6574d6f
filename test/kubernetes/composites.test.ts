import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loadSetup } from '../../src/app/setup.js';
import { validate } from '../../src/cli/validate.js';
import { buildLocalConfig } from '../../src/kubernetes/local-config.js';
import { customResourceDefinitions } from '../../src/kubernetes/render/crds.js';
import { mockBackend } from '../support/backends.js';
import { mockIo } from '../support/cli.js';
import { connect } from '../support/clients.js';
import { conformToSchema } from '../support/cluster/structural-schema.js';
import { startGateway, writeConfig } from '../support/gateway.js';
import { errorsOf, findingsIn, findingsOf } from './findings.js';
import { configOf, entry, GROUP, gateway, plan, resource, writeResources, yamlOf } from './resource-files.js';

const KIND = 'VirtualMCPCompositeToolDefinition';
const STEP = { id: 'ask', tool: 'wiki_echo' };
const flow = (name, step = {}) => ({ name, steps: [{ ...STEP, ...step }] });
const definition = (name, spec = flow(name)) => resource(KIND, name, spec);
const using = (names, config = {}) =>
  gateway({ config: { compositeToolRefs: names.map((name) => ({ name })), ...config } });
const load = (file) => loadSetup({ file }, { environment: process.env }, buildLocalConfig);

test.each(['cluster', 'render'])(
  'for %s, inline tools come first, then the references in order',
  (setting) => {
    const front = using(['b', 'a'], { compositeTools: [flow('own')] });
    const objects = plan([GROUP, front, ...['a', 'b', 'unused'].map((name) => definition(name))], setting);
    const config = configOf(objects, 'front-vmcp-config');

    expect(config.compositeTools).toEqual([flow('own'), flow('b'), flow('a')]);
    expect(config).not.toHaveProperty('compositeToolRefs');
  },
);

test('free-form JSON stays whole from the API server to the loaded config', () => {
  const data = { none: null, args: [1, null, true], env: { deep: { none: null } } };
  const spec = {
    ...flow('whole', { arguments: data, defaultResults: data }),
    parameters: { type: 'object', default: null, properties: { since: { default: null } } },
    output: { properties: { all: { type: 'object', value: '{{json .params}}', default: data } } },
  };
  const crd = customResourceDefinitions().find((each) => each.spec.names.kind === KIND);
  const stored = conformToSchema(crd.spec.versions[0].schema.openAPIV3Schema, definition('whole', spec));
  const resources = [GROUP, using(['whole']), stored];
  const generated = configOf(plan(resources, 'render'), 'front-vmcp-config');
  const asJson = writeConfig(
    JSON.stringify({ apiVersion: 'v1', kind: 'List', items: resources }),
    'all.json',
  );

  for (const file of [writeConfig(generated), writeResources(resources), asJson])
    expect(load(file).config.compositeTools).toMatchObject([spec]);
});

test("a definition's fault is told once, at its own line, by validate and by serve", () => {
  const file = writeConfig(`apiVersion: toolhive.stacklok.dev/v1beta1
kind: ${KIND}
metadata: { name: flow, namespace: shop }
spec:
  name: flow
  steps:
    - { id: first, tool: wiki_echo }
    - id: second
      tool: wiki_echo
      arguments: { text: "{{.steps.first.output.text}}" }
---
${yamlOf([GROUP, using(['flow'])])}`);
  const message = `${file}:10: ${KIND} "flow": spec.steps[1].arguments.text: reads the step "first", which may not have run yet. Add it to dependsOn`;

  for (const check of [() => validate(mockIo(), { file }, {}), () => load(file)])
    expect(check).toThrow(expect.objectContaining({ lines: [message] }));
});

test("a definition's warning is told once, at its own key", () => {
  const parameters = { type: 'object', properties: { topic: {} } };
  const spec = { ...flow('flow', { arguments: { text: '{{.params.topc}}' } }), parameters };
  const file = writeResources([GROUP, entry(), using(['flow']), definition('flow', spec)]);
  const warning =
    'spec.steps[0].arguments.text: .params.topc is not among the parameters. Did you mean "topic"?';

  expect(findingsIn(file)).toEqual({ errors: [], warnings: [warning] });
  expect(load(file).warnings).toEqual([expect.stringContaining(`${KIND} "flow": ${warning}`)]);
});

test.each([
  [
    'Refs[0]: its tool "a" is also in spec.config.compositeTools',
    using(['a'], { compositeTools: [flow('a')] }),
  ],
  [`Refs[1]: its tool "a" is also in the ${KIND} "a"`, using(['a', 'twin'])],
  ['s[1].name: "b" is used twice', using([], { compositeTools: [flow('b'), flow('b')] })],
  ['s[0].steps[0].tol: unknown key', using(['a'], { compositeTools: [flow('b', { tol: 'x' })] })],
  ['s: must be a list', using(['a'], { compositeTools: 'b' })],
  ['Refs: must be a list', gateway({ config: { compositeToolRefs: 'a' } })],
  ['Refs[0].name: is missing', gateway({ config: { compositeToolRefs: [{}] } })],
])('spec.config.compositeTool%s', (error, front) => {
  expect(errorsOf(front, definition('a'), definition('twin', flow('a')))).toEqual([
    expect.stringContaining(`spec.config.compositeTool${error}`),
  ]);
});

test('a definition that is elsewhere is a warning for validate, and stops serve', () => {
  const missing = `spec.config.compositeToolRefs[0]: the ${KIND} "gone" is not in the input`;

  expect(findingsOf(using(['gone']))).toEqual({ errors: [], warnings: [expect.stringContaining(missing)] });
  expect(() => load(writeResources([using(['gone'])]))).toThrow(missing);
});

test('serve runs a definition, and follows an edit to it', async () => {
  const wiki = await mockBackend('wiki');
  const resources = (text) => [
    ...[GROUP, entry({ remoteUrl: wiki.url }), using(['flow'])],
    definition('flow', flow('flow', { arguments: { text, none: null } })),
  ];
  const served = await startGateway({}, { file: writeResources(resources('first')) });
  const client = await connect(served);
  const sent = () => client.call('flow').then(() => wiki.calls().at(-1).params.arguments);

  expect(await sent()).toEqual({ text: 'first', none: null });
  writeFileSync(served.configFile, yamlOf(resources('second')));
  await expect.poll(sent).toEqual({ text: 'second', none: null });
});
