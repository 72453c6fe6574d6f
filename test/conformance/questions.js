// The fixture's tools and prompts that ask the client something.
import { ProtocolError } from '@modelcontextprotocol/server';
import { NeedsInput, text } from '../support/sdk-servers.js';

const form = (message, properties) => ({
  method: 'elicitation/create',
  params: { message, requestedSchema: { type: 'object', properties } },
});
const sampling = (prompt) => ({
  method: 'sampling/createMessage',
  params: { messages: [{ role: 'user', content: { type: 'text', text: prompt } }], maxTokens: 100 },
});
const STRING = { type: 'string' };
const NAME = form('What is your name?', { name: STRING });
const CONFIRM = form('Go ahead?', { ok: { type: 'boolean' } });
const ROOTS = { method: 'roots/list', params: {} };

const OPTIONS = ['option1', 'option2', 'option3'];
const TITLED = OPTIONS.map((option) => ({ const: option, title: option.toUpperCase() }));
const DEFAULTS = form('Check these', {
  name: { type: 'string', default: 'John Doe' },
  age: { type: 'integer', default: 30 },
  score: { type: 'number', default: 95.5 },
  status: { type: 'string', enum: ['active', 'inactive', 'pending'], default: 'active' },
  verified: { type: 'boolean', default: true },
});
const ENUMS = form('Choose', {
  untitledSingle: { type: 'string', enum: OPTIONS },
  titledSingle: { type: 'string', oneOf: TITLED },
  legacyEnum: { type: 'string', enum: OPTIONS, enumNames: TITLED.map(({ title }) => title) },
  untitledMulti: { type: 'array', items: { type: 'string', enum: OPTIONS } },
  titledMulti: { type: 'array', items: { anyOf: TITLED } },
});

/** Asks one round of questions in the way of the server's era. A modern retry must bring `state` back. */
async function askRound(context, questions, state) {
  if (!('responses' in context)) {
    return Promise.all(Object.values(questions).map(({ method, params }) => context.ask(method, params)));
  }
  const answers = Object.keys(questions).map((key) => context.responses?.[key]);
  if (answers.includes(undefined) || context.requestState !== state) throw new NeedsInput(questions, state);
  return answers;
}

const asking = (questionsFor, state) => ({
  async run(args, context) {
    const answers = await askRound(context, questionsFor(args, context.capabilities), state);
    return text({ answers, ...(state && { state: 'state-ok' }) });
  },
});

export const questionTools = {
  test_sampling: asking(({ prompt }) => ({ reply: sampling(prompt) })),
  test_elicitation: asking(({ message }) => ({ user: form(message, { username: STRING, email: STRING }) })),
  test_elicitation_sep1034_defaults: asking(() => ({ defaults: DEFAULTS })),
  test_elicitation_sep1330_enums: asking(() => ({ enums: ENUMS })),
  test_streaming_elicitation: asking(() => ({ confirm: CONFIRM })),
  test_input_required_result_elicitation: asking(() => ({ user_name: NAME })),
  test_input_required_result_sampling: asking(() => ({
    capital_question: sampling('The capital of France?'),
  })),
  test_input_required_result_list_roots: asking(() => ({ client_roots: ROOTS })),
  test_input_required_result_request_state: asking(() => ({ confirm: CONFIRM }), 'asked'),
  // The state is not signed here, so the scenario tests the gateway's seal.
  test_input_required_result_tampered_state: asking(() => ({ confirm: CONFIRM }), 'asked'),
  test_input_required_result_multiple_inputs: asking(
    () => ({ user_name: NAME, greeting: sampling('Greet me'), client_roots: ROOTS }),
    'asked',
  ),
  test_input_required_result_capabilities: asking((_args, capabilities) => ({
    ...(capabilities.elicitation && { user_name: NAME }),
    ...(capabilities.sampling && { greeting: sampling('Greet me') }),
  })),
  test_input_required_result_multi_round: {
    async run(_args, context) {
      if (context.requestState !== 'second') await askRound(context, { step1: NAME }, 'first');
      return text(await askRound(context, { step2: form('Which color?', { color: STRING }) }, 'second'));
    },
  },
  test_missing_capability: {
    async run(_args, context) {
      if (!context.capabilities.sampling) {
        throw new ProtocolError(-32021, 'This tool needs sampling', {
          requiredCapabilities: { sampling: {} },
        });
      }
      return text(await askRound(context, { greeting: sampling('Greet me') }));
    },
  },
};

/** Tools that were written for sessions send requests, and so fail in 2026-07-28 on a server of both eras. */
export const sessionOnlyTools = Object.fromEntries(
  [
    'test_sampling',
    'test_elicitation',
    'test_elicitation_sep1034_defaults',
    'test_elicitation_sep1330_enums',
  ].map((name) => [
    name,
    {
      run(args, context) {
        if ('responses' in context) throw new ProtocolError(-32603, 'This tool needs a session');
        return questionTools[name].run(args, context);
      },
    },
  ]),
);

export const questionPrompts = {
  test_input_required_result_prompt: {
    async run(_args, context) {
      const answers = await askRound(context, { user_context: form('About what?', { context: STRING }) });
      return { messages: [{ role: 'user', content: text(answers).content[0] }] };
    },
  },
};
