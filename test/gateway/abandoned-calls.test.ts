import { expect, onTestFinished, test, vi } from 'vitest';
import { ClientRouter, MAX_ABANDONED } from '../../src/backend/client-router.js';
import { Rpc } from '../../src/backend/rpc.js';
import { Cancellation } from '../../src/core/cancellation.js';
import { Failure } from '../../src/core/failure.js';

const MINUTE = 60_000;

/** One connection without streams for its calls, as on stdio, and a clock that the test moves. */
function connection(transport = 'http') {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => vi.useRealTimers());
  const reached = [];
  const audience = new ClientRouter('a', { notify: ({ caller }) => reached.push(caller.name) }, true);
  const backend = {};
  const open = (events) => {
    backend.send = events.message;
    return { transport: 'stdio', send: async () => {}, close: async () => {} };
  };
  const rpc = new Rpc('a', open, {}, {});
  const client = (name, hasSession = true) => ({
    name,
    user: { key: name.split(' ')[0] },
    source: { transport },
    session: hasSession ? { ended: new Cancellation() } : undefined,
  });
  return {
    rpc,
    backend,
    client,
    async abandon(caller) {
      const cancellation = new Cancellation();
      const result = rpc.request('tools/call', {}, { cancellation, origin: {} });
      cancellation.cancel(new Failure('cancelled', 'No longer wanted'));
      audience.noteFailure(await result.catch((error) => error), caller);
    },
    /** Whether a message that names no call reaches the caller whose call is the only one. */
    reaches(caller) {
      const active = { call: { caller } };
      const leave = audience.addCall(active);
      audience.notify('notifications/message', {}, undefined);
      leave();
      return reached.pop() === caller.name;
    },
  };
}

test.each([
  ['the backend answers it', ({ backend }) => backend.send({ jsonrpc: '2.0', id: 1, result: {} })],
  ['the connection ends', ({ rpc }) => rpc.close()],
  ['it is silent for ten minutes', () => vi.advanceTimersByTime(10 * MINUTE)],
])('an abandoned call keeps messages from other clients until %s', async (_when, end) => {
  const link = connection();
  const [ada, bob] = [link.client('ada'), link.client('bob')];
  await link.abandon(ada);
  expect([ada, bob].map(link.reaches)).toEqual([true, false]);
  await end(link);
  expect([ada, bob].map(link.reaches)).toEqual([true, true]);
});

test("it keeps them from the same user's other clients for 30 seconds only", async () => {
  const { abandon, client, reaches } = connection();
  const others = [client('ada at home'), client('bob')];
  await abandon(client('ada at work'));
  vi.advanceTimersByTime(29_000);
  expect(others.map(reaches)).toEqual([false, false]);
  vi.advanceTimersByTime(1000);
  expect(others.map(reaches)).toEqual([true, false]);
});

test('progress shows that an abandoned call is still running', async () => {
  const { abandon, client, backend, reaches } = connection();
  await abandon(client('ada'));
  vi.advanceTimersByTime(9 * MINUTE);
  backend.send({ jsonrpc: '2.0', method: 'notifications/progress', params: { progressToken: 1 } });
  vi.advanceTimersByTime(9 * MINUTE);
  expect(reaches(client('bob'))).toBe(false);
});

test('a flood of abandoned calls does not make the gateway forget whose came first', async () => {
  const { abandon, client, reaches } = connection();
  const bob = client('bob');
  await abandon(client('ada'));
  for (let count = 0; count < MAX_ABANDONED; count++) await abandon(bob);
  expect(reaches(bob)).toBe(false);
});

test.each([
  ['http', false],
  ['stdio', true],
])('two calls without a session over %s are known to be of one client: %s', async (transport, isKnown) => {
  const { abandon, client, reaches } = connection(transport);
  await abandon(client('ada', false));
  expect(reaches(client('ada', false))).toBe(isKnown);
});
