import { expect, test } from 'vitest';
import { inspectConfig } from '../../src/app/setup.js';
import { loadConfig } from '../../src/config/load.js';
import { WIKI } from '../config/loading.js';
import { vmcp, writeConfig } from '../support/gateway.js';
import { after, CONTINUE, composites, echo, forEach } from './flows.js';

const load = (flow) =>
  loadConfig(writeConfig({ backends: [WIKI], compositeTools: composites({ flow }) }), {}, inspectConfig);
const reading = (text, more = {}) => [echo('one', {}, more), echo('two', { text }, after('one'))];
const withParameter = (x) => ({ parameters: { type: 'object', properties: { x } }, steps: [echo('one')] });
const withOutput = (x, required = []) => ({ output: { properties: { x }, required }, steps: [echo('one')] });
const asking = (x) => [
  { id: 'one', type: 'elicitation', message: 'Go?', schema: { type: 'object', properties: { x } } },
];
const inner = { tool: 'a_echo' };

test('validate names the file and line of a cycle, a bad template and a step that is not a dependency', async () => {
  const file = writeConfig(`backends: [{ name: a, url: "https://a.example/mcp" }]
compositeTools:
  - name: flow
    steps:
      - { id: one, tool: a_echo, dependsOn: [two] }
      - { id: two, tool: a_echo, dependsOn: [one] }
      - id: three
        tool: a_echo
        condition: "{{.params.n == 1}}"
        arguments:
          text: '{{index .steps "one" "output"}}'
`);
  const { code, stderr } = await vmcp(['validate', '-c', file]);

  expect(code).toBe(1);
  expect(stderr.split('\n').filter((line) => line.includes(`${file}:`))).toEqual([
    expect.stringMatching(/:6: .*makes a cycle: one → two → one/),
    expect.stringMatching(/:9: .*condition: is not a valid template, at its line 1, column 13/),
    expect.stringMatching(/:11: .*reads the step "one", .* Add it to dependsOn/),
  ]);
});

test.each([
  ['needs at least one step', []],
  ['"one" is used twice', [echo('one'), echo('one')]],
  ['no step has the id "ono"', [echo('one'), echo('two', {}, after('ono'))]],
  ['one → one', [echo('one', {}, after('one'))]],
  ['steps[0].tool: is missing', [{ id: 'one' }]],
  ['steps[0].schema: is missing', [{ id: 'one', type: 'elicitation', message: 'Go?' }]],
  ['applies only to a step with "type: elicitation"', [echo('one', {}, { message: 'Go?' })]],
  ['retryCount: is needed', [echo('one', {}, { onError: { action: 'retry' } })]],
  ['maxParallel: must be 50 or less', [forEach('all', '[]', inner, { maxParallel: 51 })]],
  ['.forEach.it does not exist', [forEach('all', '[]', { ...inner, arguments: { x: '{{.forEach.it}}' } })]],
  ['.forEach exists only', reading('{{.forEach.item}}')],
  ['.param does not exist', reading('{{.param.x}}')],
  ['a step has no "text"', reading('{{.steps.one.text}}')],
  ['"required" must be a list', withParameter({ type: 'object', required: true })],
  ['"int" is not among the types', withParameter({ type: 'int' })],
  ['Invalid regular expression', withParameter({ pattern: '(' })],
  ['has no part at the $ref', withParameter({ $ref: '#/$defs/none' })],
  ['needs a "value"', withOutput({ type: 'string' })],
  ['default: is not of the type integer', withOutput({ type: 'integer', value: '1', default: 'x' })],
  ['"y" is not among the output', withOutput({ type: 'string', value: 'x' }, ['y'])],
])('a composite is refused with: %s', (message, flow) => {
  expect(() => load(flow)).toThrow(message);
});

test.each([
  ['its defaultResults has no "x"', reading('{{.steps.one.output.x}}', CONTINUE)],
  ['.params.y is not among', { ...withParameter({}), steps: reading('{{.params.y}}') }],
  ['step.timeout: is ignored', [forEach('all', '[]', { ...inner, timeout: '1s' })]],
  ['acts as abort', [forEach('all', '[]', inner, { onError: { action: 'retry', retryCount: 1 } })]],
  [
    'only a tool step has content',
    [forEach('one', '[]', inner), echo('two', { x: '{{.steps.one.content.x}}' }, after('one'))],
  ],
  ['schema.properties.x: clients may refuse', asking({ type: 'object' })],
  ['schema.properties.x: clients may refuse', asking({ type: 'array', items: { type: 'string' } })],
  ['schema.properties.x: clients may refuse', asking({ enum: ['a'] })],
  ['Put it in quotes', [echo('one', { id: 2 ** 60 })]],
  ['must give true or false', { steps: [{ id: 'one', tool: 'a', condition: '{{.params.n}} == 1' }] }],
])('a composite loads with the warning: %s', (message, flow) => {
  expect(load(flow).warnings).toEqual([expect.stringContaining(message)]);
});

test('a step may read the dependencies of its dependencies, and fields may be named like keywords', () => {
  const steps = [...reading(''), echo('three', { text: '{{.steps.one.output.x}}' }, after('two'))];
  const properties = {
    type: { type: 'string' },
    required: { type: 'boolean' },
    enum: { default: { type: 'x' } },
  };

  expect(load({ parameters: { type: 'object', properties }, steps }).warnings).toEqual([]);
});

test('a form may have a list of choices', () => {
  for (const items of [{ type: 'string', enum: ['a'] }, { anyOf: [{ const: 'a', title: 'A' }] }])
    expect(load(asking({ type: 'array', items })).warnings).toEqual([]);
});
