// The server that the conformance scenarios ask for. It is nearly the same in both eras.
import { setTimeout as sleep } from 'node:timers/promises';
import { text } from '../support/sdk-servers.js';
import { questionPrompts, questionTools, sessionOnlyTools } from './questions.js';

const PNG =
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNkYPhfDwAChwGA60e6kgAAAABJRU5ErkJggg==';
const WAV = 'UklGRiQAAABXQVZFZm10IBAAAAABAAEAQB8AAEAfAAABAAgAZGF0YQAAAAA=';
const STEP_MS = 50;

const IMAGE = { type: 'image', data: PNG, mimeType: 'image/png' };
const words = (value) => ({ type: 'text', text: value });
const embedded = (uri) => ({ type: 'resource', resource: { uri, mimeType: 'text/plain', text: 'Embedded' } });
const returning = (...content) => ({ run: () => ({ content }) });
const said = (...blocks) => ({ messages: blocks.map((content) => ({ role: 'user', content })) });
const required = (...names) => names.map((name) => ({ name, description: `The ${name}`, required: true }));

const inSteps = (report) => ({
  async run(_args, context) {
    for (const percent of [0, 50, 100]) await report(context, percent).then(() => sleep(STEP_MS));
    return text('Done');
  },
});
const logging = inSteps(({ log }, percent) => log('info', `${percent}% done`));

const SCHEMA_2020_12 = {
  $schema: 'https://json-schema.org/draft/2020-12/schema',
  type: 'object',
  $defs: { address: { $anchor: 'addressDef', type: 'object', properties: { city: { type: 'string' } } } },
  properties: { address: { $ref: '#/$defs/address' }, phone: { type: 'string' }, email: { type: 'string' } },
  allOf: [{ anyOf: [{ required: ['phone'] }, { required: ['email'] }] }],
  if: { required: ['address'] },
  // biome-ignore lint/suspicious/noThenProperty: a JSON Schema keyword
  then: { required: ['phone'] },
  else: { required: ['email'] },
  additionalProperties: false,
};

export function fixture(kind) {
  const growing = (list, item) => ({
    async run(_args, { listChanged }) {
      const items = description[list];
      items[`added_${Object.keys(items).length}`] = item;
      await listChanged(list);
      return text('Added');
    },
  });
  const description = {
    tools: {
      ...questionTools,
      ...(kind === 'both' && sessionOnlyTools),
      test_simple_text: returning(words('Plain words')),
      test_image_content: returning(IMAGE),
      test_audio_content: returning({ type: 'audio', data: WAV, mimeType: 'audio/wav' }),
      test_embedded_resource: returning(embedded('test://embedded-resource')),
      test_multiple_content_types: returning(words('Three kinds'), IMAGE, embedded('test://mixed')),
      test_error_handling: { run: () => ({ ...text('It went wrong'), isError: true }) },
      test_tool_with_logging: logging,
      test_logging_tool: logging,
      test_tool_with_progress: inSteps(({ progress }, percent) => progress(percent, 100)),
      test_trigger_tool_change: growing('tools', returning(words('New'))),
      test_trigger_prompt_change: growing('prompts', { run: () => said(words('New')) }),
      json_schema_2020_12_tool: { inputSchema: SCHEMA_2020_12, run: text },
      mirrored_argument: {
        inputSchema: { type: 'object', properties: { region: { type: 'string', 'x-mcp-header': 'Region' } } },
        run: text,
      },
    },
    prompts: {
      ...questionPrompts,
      test_simple_prompt: { run: () => said(words('Plain words')) },
      test_prompt_with_arguments: {
        arguments: required('arg1', 'arg2'),
        run: ({ arg1, arg2 }) => said(words(`First ${arg1}, then ${arg2}`)),
      },
      test_prompt_with_embedded_resource: {
        arguments: required('resourceUri'),
        run: ({ resourceUri }) => said(embedded(resourceUri), words('Read this')),
      },
      test_prompt_with_image: { run: () => said(IMAGE, words('Look at this')) },
    },
    resources: {
      'test://static-text': { run: () => ({ mimeType: 'text/plain', text: 'Plain words' }) },
      'test://static-binary': { run: () => ({ mimeType: 'image/png', blob: PNG }) },
      'test://watched-resource': { run: () => ({ mimeType: 'text/plain', text: 'Watched' }) },
    },
    templates: {
      'test://template/{id}/data': { run: (uri) => ({ mimeType: 'text/plain', text: `The data of ${uri}` }) },
    },
    complete: ({ argument }) => [`${argument.value}-completed`],
  };
  return description;
}
