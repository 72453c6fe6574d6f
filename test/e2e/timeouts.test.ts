import { expect, test } from 'vitest';
import { healthOf } from '../backend/helpers.js';
import { gate, httpSample, mockBackend, RpcError, scripted, stdioSample } from '../support/backends.js';
import { connect, ERAS, textOf } from '../support/clients.js';
import { extraOf, startGateway } from '../support/gateway.js';

const WITH_PROGRESS = { onprogress() {} };

test("a backend's own limit applies in place of the default, and a timeout cancels the call there", async () => {
  const servers = await Promise.all(ERAS.map((era) => httpSample(era, era)));
  const gateway = await startGateway({
    backends: [
      ...servers.map(({ entry }) => entry),
      (await httpSample('patient')).entry,
      stdioSample('child'),
    ],
    operational: { timeouts: { default: '1s', perWorkload: { patient: '1m', child: '1500ms' } } },
  });
  const clients = await Promise.all(ERAS.map((era) => connect(gateway, { era })));
  const limits = {
    legacy: '1s (operational.timeouts.default)',
    modern: '1s (operational.timeouts.default)',
    child: '(operational.timeouts.perWorkload.child)',
  };
  for (const { json } of clients) await expect.poll(() => json('legacy_echo')).toBeDefined();

  const slow = Promise.all(clients.map(({ call }) => call('patient_sleep', { ms: 2000 }).then(textOf)));
  const hangs = Object.entries(limits).flatMap(([name, limit]) =>
    clients.map(async ({ call }) => {
      const { message } = await call(`${name}_hang`).catch((error) => error);
      expect(message).toContain(`Backend "${name}" did not answer within the timeout of`);
      expect(message).toContain(limit);
    }),
  );
  await Promise.all(hangs);
  expect(await slow).toEqual(['awake', 'awake']);
  for (const [name, cancelled] of Object.entries({ legacy: 1, modern: 2, child: 2 }))
    await expect.poll(() => clients[0].json(`${name}_about`)).toMatchObject({ cancelled });
});

test('progress and a pending question extend a call, up to the cap', async () => {
  const servers = await Promise.all(ERAS.map((era) => httpSample(era, era)));
  const gateway = await startGateway({
    backends: servers.map(({ entry }) => entry),
    operational: { timeouts: { default: '1500ms', max: '5s' } },
  });
  const pastTheTimeout = gate();
  const answer = { action: 'accept', content: { name: 'Ada' } };
  const elicitation = () => pastTheTimeout.opened.then(() => answer);
  const client = await connect(gateway, { answers: { elicitation } });
  for (const era of ERAS) await expect.poll(() => client.json(`${era}_echo`)).toBeDefined();
  const steps = (era, count) => client.call(`${era}_steps`, { count, ms: 100 }, WITH_PROGRESS);

  const asking = Promise.all(ERAS.map((era) => client.json(`${era}_elicit`)));
  const endless = ERAS.map((era) => expect(steps(era, 80)).rejects.toThrow('5s (operational.timeouts.max)'));
  expect((await Promise.all(ERAS.map((era) => steps(era, 20)))).map(textOf)).toEqual(['done', 'done']);
  pastTheTimeout.open();
  expect(await asking).toEqual([answer, answer]);
  await Promise.all(endless);
});

test('a backend that never finishes its handshake times out by the startup limit', async () => {
  const never = gate();
  const web = await mockBackend('web', { initialize: () => never.opened });
  const gateway = await startGateway({
    backends: [scripted('child', { startFile: 'never-written' }), web.entry],
    operational: { timeouts: { startup: '300ms' }, failureHandling: { unhealthyThreshold: 1 } },
  });
  const error = expect.stringContaining('300ms (operational.timeouts.startup)');
  expect((await gateway.get('/status')).backends).toMatchObject([{ error }, { error }]);
});

test('the breaker opens on failed calls, lets one trial through, and closes when that succeeds', async () => {
  const trial = gate();
  const outcomes = {
    outage: ({ response }) => response.writeHead(503).end(),
    error: () => new RpcError({ code: 1, message: 'Its own error' }),
    held: () => trial.opened.then(() => ({ content: [] })),
  };
  const flaky = await mockBackend('flaky', {
    'tools/call': (params, exchange) => outcomes[params.arguments.outcome](exchange),
  });
  const gateway = await startGateway({
    backends: [flaky.entry, (await mockBackend('fine')).entry],
    operational: {
      failureHandling: { circuitBreaker: { enabled: true, failureThreshold: 2, timeout: '2s' } },
    },
  });
  const client = await connect(gateway);
  const call = (outcome) => client.call('flaky_echo', { outcome });
  const circuit = async () => (await healthOf(gateway, 'flaky')).CircuitState;

  for (const _ of [1, 2, 3]) await expect(call('error')).rejects.toThrow('Its own error');
  for (const _ of [1, 2]) await expect(call('outage')).rejects.toThrow('HTTP 503');
  await expect(call('held')).rejects.toThrow('circuit breaker is open');
  expect([await circuit(), flaky.calls().length]).toEqual(['open', 5]);
  expect(extraOf(gateway.events('mcp_tool_call').at(-1)).failure_reason).toBe('backend_unavailable');
  expect(await client.json('fine_echo')).toMatchObject({ from: 'fine' });

  const tryAgain = () => {
    call('held').catch(() => {});
    return flaky.calls();
  };
  await expect.poll(tryAgain, { interval: 200 }).toHaveLength(6);
  await expect(call('error')).rejects.toThrow('circuit breaker is open');
  expect(await circuit()).toBe('half-open');
  trial.open();
  await expect.poll(circuit).toBe('closed');
  await expect(call('error')).rejects.toThrow('Its own error');
});

test('a 5 MB line arrives whole, one over the limit fails by name, and the session carries on', async () => {
  const methods = {
    'tools/call': ({ arguments: { size, asEvent } }, { send }) => {
      if (asEvent) send({ method: 'notifications/message', params: { level: 'info', data: 'first' } });
      return { content: [{ type: 'text', text: 'é'.repeat(size / 2) }] };
    },
  };
  const web = await mockBackend('web', methods);
  const gateway = await startGateway({
    backends: [web.entry, scripted('child')],
    limits: { maxResponseBytes: '6MB', maxRequestBytes: '16MB' },
  });
  const client = await connect(gateway);

  for (const asEvent of [true, false]) {
    const call = (size) => client.call('web_echo', { size, asEvent });
    expect(textOf(await call(5_000_000)) === 'é'.repeat(2_500_000)).toBe(true);
    await expect(call(14_000_000)).rejects.toThrow('limits.maxResponseBytes');
    expect(textOf(await call(2))).toBe('é');
  }
  expect(new Set(web.calls().map(({ headers }) => headers['mcp-session-id'])).size).toBe(1);
  const echo = (size) => client.json('child_echo', { text: 'x'.repeat(size) });
  expect((await echo(5_000_000)).text.length).toBe(5_000_000);
  await expect(echo(7_000_000)).rejects.toThrow('limits.maxResponseBytes');
  expect(await echo(1)).toEqual({ text: 'x' });
});
