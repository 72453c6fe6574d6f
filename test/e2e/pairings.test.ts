import { join } from 'node:path';
import { expect, test } from 'vitest';
import { httpSample, stdioSample } from '../support/backends.js';
import { connect, ERAS, textOf } from '../support/clients.js';
import { extraOf, readJsonLines, startGateway, startStdioGateway, writeConfig } from '../support/gateway.js';

const ACCEPTED = { action: 'accept', content: { name: 'Ada' } };
const SAMPLED = { role: 'assistant', content: { type: 'text', text: 'Hello' }, model: 'small' };
const ROOTS = { roots: [{ uri: 'file:///project', name: 'project' }] };

const QUESTIONS = [
  {
    tool: 'elicit',
    method: 'elicitation/create',
    params: { message: 'Who?', requestedSchema: { required: ['name'] } },
    answer: ACCEPTED,
  },
  {
    tool: 'elicit_url',
    method: 'elicitation/create',
    params: { mode: 'url', url: 'https://login.example/a?b=c' },
    answer: { action: 'accept' },
  },
  { tool: 'sample', method: 'sampling/createMessage', params: { maxTokens: 9 }, answer: SAMPLED },
  { tool: 'roots', method: 'roots/list', params: {}, answer: ROOTS },
];

const CASES = ERAS.flatMap((era) => [
  ...ERAS.flatMap((backendEra) => [
    { era, transport: 'http', backendEra, backendTransport: 'http' },
    { era, transport: 'http', backendEra, backendTransport: 'stdio' },
    { era, transport: 'stdio', backendEra, backendTransport: 'http' },
  ]),
  { era, transport: 'sse', backendEra: 'legacy', backendTransport: 'sse' },
]);

async function backendOf({ backendEra, backendTransport }) {
  if (backendTransport === 'stdio') return stdioSample('a', backendEra, { forwardRoots: true });
  return (await httpSample('a', backendTransport === 'sse' ? 'sse' : backendEra)).entry;
}

async function setUp(pairing) {
  const file = writeConfig({
    backends: [await backendOf(pairing)],
    audit: { enabled: true, logFile: 'audit.log' },
  });
  const target =
    pairing.transport === 'stdio' ? await startStdioGateway(file) : await startGateway(null, { file });
  const asked = [];
  const noting = (answer) => (params) => {
    asked.push(params ?? {});
    return answer(params);
  };
  const answers = {
    elicitation: noting(({ mode }) => (mode === 'url' ? { action: 'accept' } : ACCEPTED)),
    sampling: noting(() => SAMPLED),
    roots: noting(() => ROOTS),
  };
  const client = await connect(target, { ...pairing, answers });
  const events = () => readJsonLines(join(file, '../audit.log'));
  return { ...pairing, client, asked, events, callsOf: (tool) => events().filter(isCallOf(tool)) };
}

const isCallOf = (tool) => (event) => event.target.name === `a_${tool}`;

async function checkQuestions({ era, backendEra, client, asked, events, callsOf }) {
  for (const { tool, method, params, answer } of QUESTIONS) {
    expect(await client.json(`a_${tool}`), tool).toEqual(answer);
    const questions = asked.splice(0);
    expect(questions, tool).toMatchObject([params]);
    // Only 2025-11-25 has this id, and there it is required.
    expect('elicitationId' in questions[0], tool).toBe(era === 'legacy' && tool === 'elicit_url');

    const [first] = callsOf(tool);
    const children = events().filter((event) => extraOf(event).parent_audit_id === first.audit_id);
    const linked = [first, ...children].map((event) => [
      event.component,
      event.outcome,
      event.target.method,
      extraOf(event).result_type ?? extraOf(event).direction,
    ]);
    expect(linked, tool).toEqual([
      ['a', 'success', 'tools/call', era === 'modern' ? 'input_required' : undefined],
      // With 2026-07-28 on both sides the question is only ever part of a result.
      ...([era, backendEra].includes('legacy') ? [['a', 'success', method, 'to_client']] : []),
      ...(era === 'modern' ? [['a', 'success', 'tools/call', undefined]] : []),
    ]);
    expect(callsOf(tool), tool).toHaveLength(era === 'modern' ? 2 : 1);
  }
}

/** Read off the transport, since the SDKs drop progress that arrives in one piece with the result. */
async function checkProgress({ client }) {
  const { transport } = client.client;
  const { onmessage } = transport;
  const received = [];
  transport.onmessage = (message, extra) => {
    received.push(message.params ?? textOf(message.result));
    if (!message.method) onmessage(message, extra);
  };
  await client.send('tools/call', { name: 'a_steps', _meta: { progressToken: 'mine' } });
  await client.call('a_steps');
  transport.onmessage = onmessage;
  const steps = [1, 2, 3].map((progress) => ({ progressToken: 'mine', progress, total: 3 }));
  expect(received).toEqual([...steps, 'done', 'done']);
}

async function checkSubscriptions({ client }) {
  const updates = () => client.heard('resources/updated').map(({ uri }) => uri);
  const unsubscribe = await client.subscribe('a://note');
  await client.subscribe('common://readme');
  await client.call('a_touch', { uri: 'a://items/1' });
  await client.call('a_touch', { uri: 'a://note' });
  await expect.poll(updates).toEqual(['a://note']);

  await unsubscribe();
  await client.call('a_touch', { uri: 'a://note' });
  // Nothing tells a 2026-07-28 client when the gateway has changed its own subscription at the backend.
  await expect
    .poll(() => client.call('a_touch', { uri: 'common://readme' }).then(updates))
    .toContain('common://readme');
  expect(updates().filter((uri) => uri !== 'common://readme')).toEqual(['a://note']);
}

async function checkCancellation({ client, callsOf }) {
  const abort = new AbortController();
  await expect(
    client.call('a_hang', {}, { signal: abort.signal, onprogress: () => abort.abort() }),
  ).rejects.toThrow();
  await expect.poll(() => client.json('a_about')).toMatchObject({ hanging: 1, cancelled: 1 });
  expect(callsOf('hang').map((event) => [event.component, extraOf(event).failure_reason])).toEqual([
    ['a', 'cancelled'],
  ]);
}

test.each(CASES)(
  'everything is relayed between a $era client on $transport and a $backendEra backend on $backendTransport',
  async (pairing) => {
    const scene = await setUp(pairing);
    await checkQuestions(scene);
    await checkProgress(scene);
    await checkSubscriptions(scene);
    await checkCancellation(scene);
  },
);
