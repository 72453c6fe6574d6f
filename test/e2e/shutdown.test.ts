import { once } from 'node:events';
import { createConnection } from 'node:net';
import { text as readBody } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { listWith, startIssuer } from '../access/token-issuer.js';
import { gate, mockBackend, scripted } from '../support/backends.js';
import { connect, ERAS, textOf } from '../support/clients.js';
import { extraOf, isRunning, startedPids, startGateway } from '../support/gateway.js';
import { http, initialize, post, rawSession, request } from '../support/raw.js';
import { launch, parsed } from '../telemetry/launch.js';

const verdicts = (events) => events.map((event) => [event.component, extraOf(event).failure_reason]);

async function heldBackend() {
  const { opened, open } = gate();
  const answer = () => ({ content: [{ type: 'text', text: 'late' }] });
  return { ...(await mockBackend('held', { 'tools/call': () => opened.then(answer) })), release: open };
}

test('SIGTERM lets calls finish and records them, refuses new ones, and exits with 0', async () => {
  const backend = await heldBackend();
  const gateway = await startGateway({ name: 'gw', backends: [backend.entry] }, { spawn: true });
  const clients = await Promise.all(
    [...ERAS.map((era) => ({ era })), { transport: 'sse' }].map((options) => connect(gateway, options)),
  );
  const session = await rawSession(gateway.url);
  const stream = readBody(await session.openStream());
  const calls = Promise.all(clients.map(({ call }) => call('held_echo')));
  await expect.poll(() => backend.calls()).toHaveLength(3);

  gateway.child.kill('SIGTERM');
  const probe = (path) => http(new URL(path, gateway.url), { method: 'GET' });
  await expect
    .poll(() => probe('/readyz'))
    .toMatchObject({ status: 503, body: { status: 'not_ready', reason: 'shutting_down' } });
  expect((await probe('/health')).status).toBe(200);
  for (const refused of [await session.call('held_echo'), await post(gateway.url, initialize())])
    expect([refused.status, refused.body.error.message]).toEqual([503, 'The gateway is shutting down']);
  backend.release();

  expect((await calls).map(textOf)).toEqual(['late', 'late', 'late']);
  expect(await gateway.exited).toBe(0);
  await expect(stream).resolves.toBe('');
  expect(verdicts(gateway.events('mcp_tool_call'))).toEqual([
    ['gw', 'backend_unavailable'],
    ...Array(3).fill(['held', undefined]),
  ]);
  expect([backend.calls().length, backend.sessions.size]).toEqual([3, 0]);
  expect(gateway.logs().at(-1).msg).toBe('stopped');
});

test('a call that outlasts the drain is cancelled and recorded', async () => {
  const backend = await heldBackend();
  const gateway = await startGateway(
    { backends: [backend.entry], operational: { drainTimeout: '100ms' } },
    { spawn: true },
  );
  const call = (await rawSession(gateway.url)).call('held_echo');
  await expect.poll(() => backend.calls()).toHaveLength(1);

  expect(await gateway.stop('SIGINT')).toBe(0);
  expect((await call).body.error.message).toContain('shut down before the call ended');
  expect(verdicts(gateway.events('mcp_tool_call'))).toEqual([['held', 'cancelled']]);
});

test('a request that waits for the identity provider is refused and recorded', async () => {
  const issuer = await startIssuer();
  issuer.replies['/introspect'] = () => {};
  const incomingAuth = issuer.auth({ introspectionUrl: `${issuer.url}/introspect` });
  const gateway = await startGateway({ backends: [], incomingAuth }, { spawn: true });
  const reply = listWith(gateway, 'opaque-token');
  await expect.poll(() => issuer.asked).toContain('/introspect');

  expect(await gateway.stop()).toBe(0);
  expect(await reply).toMatchObject({
    status: 503,
    body: { error: { message: 'The gateway is shutting down' } },
  });
  expect(verdicts(gateway.events('http_request'))).toEqual([['vmcp', 'backend_unavailable']]);
});

test('an upload that has stalled is cut off and recorded', async () => {
  const gateway = await startGateway({ backends: [] }, { spawn: true });
  const socket = createConnection(Number(new URL(gateway.url).port), '127.0.0.1').on('error', () => {});
  onTestFinished(() => socket.destroy());
  socket.write(
    'POST /mcp HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: 9\r\nExpect: 100-continue\r\n\r\n',
  );
  await once(socket, 'data');

  expect(await gateway.stop()).toBe(0);
  expect(verdicts(gateway.events('http_request'))).toEqual([['vmcp', 'cancelled']]);
});

test('every child process ends, also a stubborn one behind a shell that passes no signal on', async () => {
  const { command, args } = scripted('wrapped', { stubborn: true });
  const wrapped = { name: 'wrapped', command: 'sh', args: ['-c', '"$@"; true', 'sh', command, ...args] };
  const gateway = await startGateway(
    { backends: [scripted('plain'), wrapped] },
    { spawn: true, args: ['--debug'] },
  );
  const { pid } = await (await connect(gateway)).json('wrapped_about');
  expect(startedPids(gateway)).not.toContain(pid);
  const pids = [pid, ...startedPids(gateway)];
  expect(pids.filter(isRunning).length).toBeGreaterThanOrEqual(3);

  expect(await gateway.stop()).toBe(0);
  await expect.poll(() => pids.filter(isRunning)).toEqual([]);
});

test('with --stdio, the end of input drains the calls and ends the gateway and its children', async () => {
  const backend = await heldBackend();
  const gateway = launch(
    { backends: [backend.entry, scripted('child')] },
    { args: ['--stdio', '--enable-audit'] },
  );
  gateway.send(initialize(), request('tools/call', { name: 'child_about' }, 2));
  await expect.poll(() => gateway.stdout).toHaveLength(2);
  const replyTo = (id) => parsed(gateway.stdout).find((reply) => reply.id === id).result;
  const { pid } = JSON.parse(textOf(replyTo(2)));

  gateway.child.stdin.end(JSON.stringify(request('tools/call', { name: 'held_echo' }, 3)));
  await expect.poll(() => gateway.stderr.join()).toContain('shutting down');
  backend.release();

  expect(await gateway.exited).toBe(0);
  expect(textOf(replyTo(3))).toBe('late');
  expect(verdicts(parsed(gateway.stderr).filter(({ type }) => type === 'mcp_tool_call'))).toEqual([
    ['child', undefined],
    ['held', undefined],
  ]);
  expect(isRunning(pid)).toBe(false);
});
