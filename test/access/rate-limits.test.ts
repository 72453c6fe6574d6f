import { expect, test } from 'vitest';
import { bucketsFor, secondsToWait } from '../../src/access/rate-limits.js';
import { LocalBuckets } from '../../src/store/local-buckets.js';
import { mockBackend, tool } from '../support/backends.js';
import { connect, textOf } from '../support/clients.js';
import { extraOf, startGateway } from '../support/gateway.js';
import { bearer, startIssuer } from '../support/issuer.js';
import { postModern, rawSession } from '../support/raw.js';

const bucket = (maxTokens, refillPeriod = 60_000) => ({ maxTokens, refillPeriod });

function limiter(config) {
  const limits = new LocalBuckets();
  return (now, key = 'ann', name = 'x') =>
    secondsToWait(limits.take(bucketsFor({ tools: [], ...config }, { key }, [name]), now));
}

test('a bucket starts full, refills continuously and holds no more than its size', () => {
  const take = limiter({ shared: bucket(2) });
  expect([0, 0, 0, 15_000, 29_999, 30_000, 30_000].map((now) => take(now))).toEqual([0, 0, 30, 15, 1, 0, 30]);
  expect([1e9, 1e9, 1e9].map((now) => take(now))).toEqual([0, 0, 30]);
});

test('a call is charged to all its buckets or to none', () => {
  const take = limiter({ shared: bucket(3), perUser: bucket(2), tools: [{ name: 'x', perUser: bucket(1) }] });
  expect([take(0), take(0), take(0)]).toEqual([0, 60, 60]);
  expect([take(0, 'ann', 'y'), take(0, 'ann', 'y')]).toEqual([0, 30]);
  expect([take(0, 'bob'), take(0, 'cy')]).toEqual([0, 20]);
});

test('two entries for one tool both apply', () => {
  const take = limiter({ tools: [1, 100].map((size) => ({ name: 'x', shared: bucket(size) })) });
  expect([take(0), take(0)]).toEqual([0, 60]);
});

test("a call over a limit is rejected in the form of the client's era, and reaches no backend", async () => {
  const outputSchema = { type: 'object', properties: { n: { type: 'number' } }, required: ['n'] };
  const [issuer, backend] = await Promise.all([
    startIssuer(),
    mockBackend('a', {
      'tools/list': () => ({ tools: [tool('echo'), tool('ty.ped', { outputSchema })] }),
      'tools/call': () => ({ content: [], structuredContent: { n: 1 } }),
    }),
  ]);
  const gateway = await startGateway({
    backends: [backend.entry],
    incomingAuth: issuer.incomingAuth,
    rateLimiting: {
      shared: bucket(4, '400h'),
      perUser: bucket(2, { duration: '200h' }),
      tools: [{ name: 'a_ty.ped', shared: bucket(1, '100h') }],
    },
  });
  const [ann, bob, cy] = await Promise.all(
    ['ann', 'bob', 'cy'].map(async (sub) => ({ headers: bearer(await issuer.tokenFor(sub)) })),
  );
  const error = {
    code: 429,
    message: 'Rate limit exceeded',
    data: { retryAfterSeconds: expect.closeTo(360_000, -3) },
  };

  const { client, toolNames } = await connect(gateway, ann);
  await client.listTools();
  const [, name] = await toolNames();
  expect((await client.callTool({ name })).structuredContent).toEqual({ n: 1 });
  const typed = await client.callTool({ name });
  expect([typed.isError, textOf(typed), JSON.parse(typed.content[1].text)]).toEqual([
    true,
    error.message,
    error,
  ]);

  const session = await rawSession(gateway.url, undefined, undefined, ann);
  expect((await session.call('a_echo')).body.result.isError).toBeUndefined();
  const legacy = await session.call('a_echo');
  expect([legacy.status, legacy.body.result]).toEqual([
    200,
    { isError: true, content: [{ type: 'text', text: error.message }], structuredContent: error },
  ]);

  const call = (user) => postModern(gateway.url, 'tools/call', { name: 'a_echo' }, user);
  for (const user of [bob, cy]) expect((await call(user)).body.error).toBeUndefined();
  const modern = await call(cy);
  expect([modern.status, modern.headers['retry-after'], modern.body.error]).toEqual([200, undefined, error]);

  expect(backend.calls()).toHaveLength(4);
  const limited = gateway
    .events('mcp_tool_call')
    .filter((event) => extraOf(event).failure_reason === 'rate_limited');
  expect(limited.map(({ component, subjects }) => `${component} ${subjects.user}`)).toEqual([
    'a ann',
    'a ann',
    'a cy',
  ]);
  expect(await toolNames()).toHaveLength(2);
});
