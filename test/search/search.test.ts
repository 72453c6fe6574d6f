import { expect, test } from 'vitest';
import { httpSample, mockBackend, RpcError, tool } from '../support/backends.js';
import { connect, ERAS, textOf } from '../support/clients.js';
import { extraOf, startGateway, writeConfig } from '../support/gateway.js';
import { bearer, startIssuer } from '../support/issuer.js';
import { METRICS_ON, scrape } from '../telemetry/prometheus.js';
import { described, searching } from './searching.js';

const tokensOf = (definition) => Math.floor(Buffer.byteLength(JSON.stringify(definition)) / 4);
const failure = (text) => ({ isError: true, content: [{ text: expect.stringContaining(text) }] });

test('two tools stand for all that are not hidden, in both eras, and are measured', async () => {
  const backend = await httpSample('a');
  const gateway = await startGateway({
    backends: [backend.entry],
    aggregation: { tools: [{ workload: 'a', filter: ['echo', 'add_tool', 'tool_error', 'later'] }] },
    compositeTools: [{ name: 'tally', description: 'Counts sheep', steps: [{ id: 'one', tool: 'a_count' }] }],
    optimizer: {},
    telemetry: METRICS_ON,
  });
  for (const era of ERAS) {
    const { toolNames, call, send, search, find, run } = searching(await connect(gateway, { era }));
    expect(await toolNames()).toEqual(['call_tool', 'find_tool']);
    const found = await call('find_tool', { tool_description: 'echo' });
    const { tools, token_metrics: tokens } = found.structuredContent;
    expect(JSON.parse(textOf(found))).toEqual(found.structuredContent);
    expect(tools).toMatchObject([{ name: 'a_echo', inputSchema: { type: 'object' } }]);
    expect(tokens.returned_tokens).toBe(tokensOf(tools[0]));
    expect(tokens.savings_percent).toBeCloseTo(
      100 - (100 * tokens.returned_tokens) / tokens.baseline_tokens,
      1,
    );
    expect((await search('zebra')).tools).toEqual([]);
    expect(await find('zebra', { tool_keywords: ['echo'] })).toEqual(['a_echo']);

    const echoed = '{"from":"a","n":1}';
    expect(textOf(await run('a_echo', { n: 1 }))).toBe(echoed);
    expect(textOf(await call('call_tool', { parameters: { tool_name: 'a_echo', n: 1 } }))).toBe(echoed);
    expect(textOf(await call('a_echo', { n: 1 }))).toBe(echoed);
    expect(await run('a_tool_error')).toMatchObject(failure('it went wrong'));

    // The composite's step is hidden, and the composite is not.
    expect(await find('count')).toEqual(['tally']);
    expect((await run('tally')).isError).toBeUndefined();
    for (const name of ['a_count', 'nothing', 'call_tool'])
      expect(await run(name)).toMatchObject(failure(`tool not found: ${name}`));

    for (const args of [{}, { tool_description: ' ' }, { tool_description: 'x'.repeat(2001) }])
      expect(await call('find_tool', args)).toMatchObject(failure('invalid arguments'));
    for (const args of [
      {},
      { tool_name: 7 },
      { tool_name: 'a_echo', parameters: [] },
      { tool_name: 'a_echo', arguments: {} },
    ])
      expect(await call('call_tool', args)).toMatchObject(failure('invalid arguments'));

    expect((await send('prompts/list')).prompts).toMatchObject([{ name: 'a_greet' }]);
    expect((await send('resources/read', { uri: 'a://note' })).contents).toMatchObject([
      { text: 'note of a' },
    ]);
  }

  const { sum } = await scrape(gateway);
  const measured = (name, labels = {}) => sum(`toolhive_vmcp_optimizer_${name}`, labels);
  expect([
    measured('find_tool_requests_total'),
    measured('find_tool_errors_total'),
    measured('find_tool_results_sum'),
    measured('token_savings_percent_count'),
    measured('call_tool_requests_total', { tool_name: 'a_echo' }),
    measured('call_tool_errors_total', { tool_name: 'a_tool_error' }),
    measured('call_tool_not_found_total'),
    // A name that a client makes up must not become a series.
    measured('call_tool_requests_total', { tool_name: 'nothing' }),
  ]).toEqual([14, 6, 6, 8, 4, 2, 6, undefined]);

  const { find, run } = searching(await connect(gateway));
  expect(await find('later')).toEqual([]);
  await run('a_add_tool', { name: 'later' });
  await expect.poll(() => find('later')).toEqual(['a_later']);
  expect(textOf(await run('a_later'))).toBe('later ran');
});

test('a caller finds and calls only what policies and pins allow, and is charged once', async () => {
  const [read, wipe, changed] = ['read', 'wipe', 'changed'].map((name) => described(name, 'About pages'));
  const [issuer, backend] = await Promise.all([
    startIssuer(),
    mockBackend('a', { 'tools/list': () => ({ tools: [read, wipe, changed] }) }),
  ]);
  const pinFile = writeConfig({ version: 1, backends: { a: [read, wipe, tool('changed')] } }, 'pins.json');
  const policies = [
    'permit(principal, action, resource == Tool::"a_read");',
    'permit(principal == Client::"root", action, resource);',
    'forbid(principal, action, resource) when { context has arg_page && context.arg_page == "secret" };',
  ];
  const gateway = await startGateway({
    backends: [backend.entry],
    incomingAuth: { ...issuer.incomingAuth, authz: { type: 'cedar', policies } },
    pinFile,
    rateLimiting: { perUser: { maxTokens: 2, refillPeriod: '100h' } },
    optimizer: {},
  });
  const as = async (user, era) =>
    searching(await connect(gateway, { era, headers: bearer(await issuer.tokenFor(user)) }));

  const root = await as('root', 'legacy');
  expect(await root.find('pages')).toEqual(['a_read', 'a_wipe']);
  expect(await root.run('a_changed')).toMatchObject(failure('withheld'));

  for (const era of ERAS) {
    const { search, run } = await as(era, era);
    const { tools, token_metrics } = await search('wipe changed pages');
    const size = tokensOf({ ...read, name: 'a_read' });
    expect(tools).toMatchObject([{ name: 'a_read' }]);
    expect(token_metrics).toEqual({ baseline_tokens: size, returned_tokens: size, savings_percent: 0 });
    const denied = await run('a_wipe');
    expect(denied).toMatchObject(failure('denied'));
    expect([await run('a_nothing'), await run('a_read', { page: 'secret' })]).toEqual([denied, denied]);
    for (const _ of [1, 2]) expect((await run('a_read')).isError).toBeUndefined();
    expect(await run('a_read')).toMatchObject(failure('Try again in'));

    const events = gateway.events('mcp_tool_call').filter(({ subjects }) => subjects.user_id === era);
    const byId = new Map(events.map((event) => [event.audit_id, event]));
    const children = events.filter((event) => extraOf(event).parent_audit_id);
    expect(
      children.map((event) => [event.component, event.target.name, extraOf(event).failure_reason]),
    ).toEqual([
      ['a', 'a_wipe', 'denied'],
      ['vmcp', 'a_nothing', 'denied'],
      ['a', 'a_read', 'denied'],
      ['a', 'a_read', undefined],
      ['a', 'a_read', undefined],
      ['a', 'a_read', 'rate_limited'],
    ]);
    for (const child of children)
      expect(byId.get(extraOf(child).parent_audit_id)).toMatchObject({
        component: 'vmcp',
        target: { name: 'call_tool' },
        outcome: child.outcome,
      });
  }
  expect(backend.calls().map(({ params }) => params.name)).toEqual(Array(4).fill('read'));
});

test('call_tool carries what a direct call does, for each era of client and backend', async () => {
  const query = described('query', '', { region: { type: 'string', 'x-mcp-header': 'Region' } });
  const link = { type: 'resource_link', name: 'readme', uri: 'common://readme' };
  const elicitations = [
    { mode: 'url', message: 'Sign in', url: 'https://login.example/', elicitationId: 'e' },
  ];
  const [linking, locked, ...samples] = await Promise.all([
    mockBackend(
      'm',
      {
        'tools/list': () => ({ tools: [query] }),
        'tools/call': () => ({ content: [link], structuredContent: { n: 1 } }),
        'resources/list': () => ({ resources: [] }),
        'resources/read': ({ uri }) => ({ contents: [{ uri, text: 'readme of m' }] }),
      },
      { modern: true, capabilities: { tools: {}, resources: {} } },
    ),
    mockBackend('locked', {
      'tools/call': () =>
        locked.calls().length % 2
          ? new RpcError({ code: -32042, message: 'Sign in', data: { elicitations } })
          : { content: [{ type: 'text', text: 'in' }] },
    }),
    ...ERAS.map((era) => httpSample(era, era)),
  ]);
  const backends = [...samples, linking, locked].map(({ entry }) => entry);
  const gateway = await startGateway({ backends, optimizer: {} });
  const answers = {
    elicitation: ({ mode }) => ({ action: 'accept', ...(mode !== 'url' && { content: { name: 'Ann' } }) }),
  };

  for (const era of ERAS) {
    const { run, send } = searching(await connect(gateway, { era, answers }));
    for (const backend of ERAS) {
      const pairing = `${era} client, ${backend} backend`;
      const steps = [];
      await run(`${backend}_steps`, {}, { onprogress: ({ progress }) => steps.push(progress) });
      expect(steps, pairing).toEqual([1, 2, 3]);
      expect(JSON.parse(textOf(await run(`${backend}_elicit`))), pairing).toMatchObject({
        content: { name: 'Ann' },
      });
      expect(await run(`${backend}_rpc_error`), pairing).toMatchObject(failure('call_tool failed: '));

      const cancelled = async () => JSON.parse(textOf(await run(`${backend}_about`))).cancelled ?? 0;
      const [before, abort] = [await cancelled(), new AbortController()];
      await expect(
        run(`${backend}_hang`, {}, { signal: abort.signal, onprogress: () => abort.abort() }),
      ).rejects.toThrow();
      await expect.poll(cancelled, { message: pairing }).toBe(before + 1);
    }

    const { content, structuredContent } = await run('m_query', { region: era });
    expect(structuredContent).toEqual({ n: 1 });
    expect(linking.calls().at(-1).headers).toMatchObject({ 'mcp-name': 'query', 'mcp-param-region': era });
    expect((await send('resources/read', { uri: content[0].uri })).contents[0].text).toBe('readme of m');

    // A client with a session opens the URL and calls again by itself; the other does so in a round.
    if (era === 'legacy') await expect(run('locked_echo')).rejects.toMatchObject({ code: -32042 });
    expect(textOf(await run('locked_echo'))).toBe('in');
  }
  const hangs = () => gateway.events('mcp_tool_call').filter(({ target }) => target.name.endsWith('_hang'));
  await expect
    .poll(() => hangs().map((event) => extraOf(event).failure_reason))
    .toEqual(Array(4).fill('cancelled'));
});
