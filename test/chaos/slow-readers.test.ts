import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { expect, onTestFinished, test } from 'vitest';
import { times } from '../backend/helpers.js';
import { mockBackend, scripted, tool } from '../support/backends.js';
import { connect } from '../support/clients.js';
import { CLI, startGateway, writeConfig } from '../support/gateway.js';
import { initialize, open, rawSession, request } from '../support/raw.js';

const limits = { maxStreamBufferBytes: '256KiB' };
const PADDING = 'x'.repeat(64 * 1024);
/** Far more than the limit and the kernel's socket buffers hold together. */
const FLOOD = 600;
const LIST_CHANGED = 'notifications/tools/list_changed';

/** A backend whose tool sends a flood of progress before its result. */
const flooding = () =>
  mockBackend('loud', {
    'tools/call': ({ _meta: { progressToken } }, { send }) => {
      for (let progress = 0; progress < FLOOD; progress++)
        send({ method: 'notifications/progress', params: { progressToken, progress, message: PADDING } });
      return { content: [] };
    },
  });
const flood = request('tools/call', { name: 'loud_echo', _meta: { progressToken: 1 } }, 'flood');

async function drain(stream) {
  let bytes = 0;
  stream.on('error', () => {});
  stream.on('data', (chunk) => {
    bytes += chunk.length;
  });
  await new Promise((closed) => stream.on('close', closed));
  return { isComplete: stream.complete, messages: bytes / PADDING.length };
}

test('a stream that its client does not read is cut off, and the session and the others carry on', async () => {
  const [loud, fine] = [await flooding(), await mockBackend('fine')];
  const gateway = await startGateway({ backends: [loud.entry, fine.entry], limits });
  const [session, other] = [await rawSession(gateway.url), await connect(gateway)];

  const unread = await open(gateway.url, { headers: session.headers, body: JSON.stringify(flood) });
  expect(await other.json('fine_echo')).toMatchObject({ from: 'fine' });
  await expect.poll(() => gateway.events('mcp_tool_call')).toHaveLength(2);
  const { isComplete, messages } = await drain(unread);
  expect(isComplete).toBe(false);
  expect(messages).toBeLessThan(FLOOD / 2);
  expect((await session.call('fine_echo')).body.result.content).toHaveLength(1);
});

test('a stdio client that does not read loses progress and is not read from, but gets its replies and list changes', async () => {
  const tools = [tool('echo')];
  const [loud, fine] = [await flooding(), await mockBackend('fine', { 'tools/list': () => ({ tools }) })];
  const operational = { failureHandling: { healthCheckInterval: '20ms' } };
  const file = writeConfig({ backends: [loud.entry, fine.entry], limits, operational });
  const child = spawn(process.execPath, [CLI, 'serve', '-c', file, '--stdio', '--enable-audit']);
  const exited = once(child, 'close');
  onTestFinished(async () => {
    child.stdout.resume();
    child.kill();
    await exited;
  });
  const events = [];
  createInterface({ input: child.stderr }).on('line', (line) => events.push(JSON.parse(line).type));
  const send = (message) => child.stdin.write(`${JSON.stringify(message)}\n`);
  // Health checks show that the gateway has had its turn to read.
  const someChecksLater = () =>
    expect.poll(() => fine.calls('ping').length).toBeGreaterThan(fine.calls('ping').length + 3);

  send(initialize());
  await expect.poll(() => events).toContain('mcp_initialize');
  send({ jsonrpc: '2.0', method: 'notifications/initialized' });
  send(flood);
  await expect.poll(() => events).toContain('mcp_tool_call');
  await someChecksLater();
  send(request('tools/call', { name: 'fine_echo' }, 2));
  tools.push(tool('new'));
  fine.broadcast({ method: LIST_CHANGED });
  await expect.poll(() => fine.calls('tools/list')).toHaveLength(2);
  await someChecksLater();
  expect(fine.calls()).toEqual([]);

  const messages = [];
  createInterface({ input: child.stdout }).on('line', (line) => messages.push(JSON.parse(line)));
  await expect
    .poll(() => messages.filter(({ result }) => result).map(({ id }) => id))
    .toEqual([1, 'flood', 2]);
  await expect.poll(() => messages.map(({ method }) => method)).toContain(LIST_CHANGED);
  expect(messages.filter(({ method }) => method === 'notifications/progress').length).toBeLessThan(FLOOD / 2);
});

test('calls to a child that does not read its input are refused once the buffer is full', async () => {
  const client = await connect(await startGateway({ backends: [scripted('stuck')], limits }));
  const { pid } = await client.json('stuck_about');
  process.kill(pid, 'SIGSTOP');
  const echo = () =>
    client.json('stuck_echo', { padding: PADDING }).then(
      () => 'answered',
      ({ message }) => message,
    );
  const calls = times(40, echo);

  expect(await Promise.race(calls)).toContain('it is not reading its input');
  process.kill(pid, 'SIGCONT');
  expect(await Promise.all(calls)).toContain('answered');
  expect(await client.json('stuck_about')).toEqual({ pid });
});
