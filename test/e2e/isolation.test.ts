import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { pidsIn, times } from '../backend/helpers.js';
import { gate, httpSample, mockBackend, scripted, stdioSample } from '../support/backends.js';
import { connect, ERAS, textOf } from '../support/clients.js';
import { extraOf, isRunning, startedPids, startGateway, tempFolder } from '../support/gateway.js';
import { bearer, startIssuer } from '../support/issuer.js';
import { http, initialize, post, postModern, rawSession, request } from '../support/raw.js';

const leave = (gateway, { headers }) => http(gateway.url, { method: 'DELETE', headers });
const jsonOf = ({ body }) => JSON.parse(textOf(body.result));

test('`sessions` decides who shares the state of a backend', async () => {
  const [own, user, shared] = await Promise.all(['own', 'user', 'shared'].map((name) => httpSample(name)));
  const gateway = await startGateway({
    backends: [
      own.entry,
      { ...user.entry, sessions: 'perUser' },
      { ...shared.entry, sessions: 'shared' },
      stdioSample('child'),
    ],
  });
  const clients = await Promise.all(
    [{}, {}, { era: 'modern' }, { era: 'modern' }, { answers: { sampling: () => ({}) } }].map((options) =>
      connect(gateway, options),
    ),
  );
  const counts = async (backend) => {
    const seen = [];
    for (const client of clients) seen.push(await client.json(`${backend}_count`));
    return seen;
  };

  // The two clients without a session are one user, and the last has other capabilities.
  expect(await counts('own')).toEqual([1, 1, 1, 2, 1]);
  expect(await counts('own')).toEqual([2, 2, 3, 4, 2]);
  expect(await counts('user')).toEqual([1, 2, 3, 4, 1]);
  expect(await counts('child')).toEqual([1, 2, 3, 4, 5]);
  expect(await counts('shared')).toEqual([1, 2, 3, 4, 5]);
  expect(shared.sessions.size).toBe(1);
  expect((await clients[0].json('shared_about')).capabilities).toEqual({
    sampling: {},
    elicitation: { form: {}, url: {} },
  });

  await clients[0].call('own_add_tool', { name: 'mine' });
  await expect.poll(clients[0].toolNames).toContain('own_mine');
  expect(await clients[1].toolNames()).not.toContain('own_mine');
  expect(clients[1].heard('tools/list_changed')).toEqual([]);
});

test('a connection that carries roots belongs to one session, even under perUser', async () => {
  const backend = await httpSample('web');
  const gateway = await startGateway({ backends: [{ ...backend.entry, sessions: 'perUser' }] });
  for (const uri of ['file:///a', 'file:///b']) {
    const { json } = await connect(gateway, { answers: { roots: () => ({ roots: [{ uri }] }) } });
    expect([await json('web_count'), await json('web_roots')]).toEqual([1, { roots: [{ uri }] }]);
  }
});

test('clients of one shared process that use the same id and token each get only their own', async () => {
  const gateway = await startGateway({ backends: [stdioSample('one', 'legacy', { sessions: 'shared' })] });
  const sessions = await Promise.all(times(4, () => rawSession(gateway.url)));

  const echoes = await Promise.all(sessions.map((session, n) => session.call('one_echo', { n }, 1)));
  expect(echoes.map((reply) => [reply.messages.length, reply.body.id, jsonOf(reply).n])).toEqual(
    times(4, (n) => [1, 1, n]),
  );
  const steps = (n) => ({ name: 'one_steps', arguments: { count: n + 1 }, _meta: { progressToken: 1 } });
  const replies = await Promise.all(sessions.map(({ send }, n) => send(request('tools/call', steps(n), 1))));
  expect(replies.map(({ messages }) => messages.slice(0, -1).map(({ params }) => params.total))).toEqual(
    times(4, (n) => Array(n + 1).fill(n + 1)),
  );
});

test('each limit refuses by name what is over it, and has room again when a client leaves', async () => {
  const held = gate();
  const web = await mockBackend('web');
  const slow = await mockBackend('slow', { 'tools/call': () => held.opened.then(() => ({ content: [] })) });
  const gateway = await startGateway({
    backends: [web.entry, slow.entry, scripted('child', {}, { sessions: 'perClient' })],
    // The connection that lists and checks a backend counts too.
    limits: { maxSessions: 2, maxConnectionsPerBackend: 2, maxProcesses: 2, maxConcurrentCalls: 2 },
  });
  const [first, second] = [await rawSession(gateway.url), await rawSession(gateway.url)];
  const refusal = ({ status, body }) => [status, body.error?.message.match(/raise limits\.(\w+)/)[1]];
  const SERVED = [200, undefined];

  expect(refusal(await post(gateway.url, initialize()))).toEqual([503, 'maxSessions']);
  expect(refusal(await first.call('web_echo'))).toEqual(SERVED);
  expect(refusal(await second.call('web_echo'))).toEqual([200, 'maxConnectionsPerBackend']);
  const { pid } = jsonOf(await first.call('child_about'));
  expect(refusal(await second.call('child_about'))).toEqual([200, 'maxConnectionsPerBackend']);

  const calls = Promise.all([1, 2].map((id) => first.call('slow_echo', {}, id)));
  await expect.poll(() => slow.calls()).toHaveLength(2);
  expect(refusal(await first.call('web_echo', {}, 3))).toEqual([200, 'maxConcurrentCalls']);
  held.open();
  expect((await calls).map(refusal)).toEqual([SERVED, SERVED]);
  expect(gateway.events().filter((event) => extraOf(event).failure_reason === 'rate_limited')).toHaveLength(
    4,
  );

  await leave(gateway, first);
  await expect.poll(() => [isRunning(pid), web.sessions.size]).toEqual([false, 1]);
  expect(refusal(await second.call('web_echo'))).toEqual(SERVED);
  expect(refusal(await second.call('child_about'))).toEqual(SERVED);
  expect(refusal(await post(gateway.url, initialize()))).toEqual(SERVED);
});

test('the process limit counts all backends, and an unused process makes room', async () => {
  const gateway = await startGateway({
    backends: ['a', 'b'].map((name) => scripted(name, {}, { sessions: 'perClient' })),
    limits: { maxProcesses: 3 },
  });
  const unused = jsonOf(await postModern(gateway.url, 'tools/call', { name: 'a_about' }));
  const session = await rawSession(gateway.url);

  expect(jsonOf(await session.call('a_about')).pid).not.toBe(unused.pid);
  await expect.poll(() => isRunning(unused.pid)).toBe(false);
  expect((await session.call('b_about')).body.error.message).toContain('raise limits.maxProcesses');
});

test("an unused process of one backend makes room for another backend's", async () => {
  const gateway = await startGateway({
    backends: ['a', 'b'].map((name) => scripted(name, {}, { sessions: 'perClient' })),
    limits: { maxProcesses: 3 },
  });
  const about = async (name) => jsonOf(await postModern(gateway.url, 'tools/call', { name }));
  const unused = await about('a_about');

  expect(isRunning((await about('b_about')).pid)).toBe(true);
  await expect.poll(() => isRunning(unused.pid)).toBe(false);
});

test.each([
  ['maxProcesses', async () => stdioSample('one', 'legacy', { sessions: 'perClient' })],
  ['maxConnectionsPerBackend', async () => (await httpSample('one')).entry],
])('a lone user can have all of %s, but cannot keep another user out', async (limit, backend) => {
  const issuer = await startIssuer();
  const gateway = await startGateway({
    backends: [await backend()],
    incomingAuth: issuer.incomingAuth,
    limits: { [limit]: 5 },
  });
  const sessionOf = async (user) =>
    rawSession(gateway.url, undefined, {}, { headers: bearer(await issuer.tokenFor(user)) });
  const count = async (session) => {
    const reply = await session.call('one_count');
    return reply.body.error?.message.match(/raise limits\.(\w+)/)[1] ?? jsonOf(reply);
  };
  const countEach = async (sessions) => {
    const counts = [];
    for (const session of sessions) counts.push(await count(session));
    return counts;
  };
  const [alice, bob] = await Promise.all(
    ['alice', 'bob'].map((user) => Promise.all(times(5, () => sessionOf(user)))),
  );

  expect(await countEach(alice)).toEqual([1, 1, 1, 1, limit]);
  expect(await countEach(bob)).toEqual([1, 1, limit, limit, limit]);
  expect(await countEach(alice)).toEqual([limit, limit, 2, 2, limit]);
  expect(await countEach(bob)).toEqual([2, 2, limit, limit, limit]);
});

test('idle processes of open sessions at one backend do not keep another backend out', async () => {
  const gateway = await startGateway({
    backends: ['a', 'b'].map((name) => scripted(name, {}, { sessions: 'perClient' })),
    limits: { maxProcesses: 4 },
  });
  const about = async (name) => jsonOf(await (await rawSession(gateway.url)).call(name)).pid;
  const pids = [await about('a_about'), await about('a_about'), await about('b_about')];
  await expect.poll(() => pids.map(isRunning)).toEqual([false, true, true]);
});

test('a client that makes up capabilities gets lists, but only so many connections for them', async () => {
  const web = await mockBackend('web');
  const gateway = await startGateway({ backends: [web.entry] });
  for (const n of times(40, String)) {
    const capabilities = { extensions: { 'io.modelcontextprotocol/ui': { mimeTypes: [n] } } };
    expect(
      (await postModern(gateway.url, 'tools/list', {}, { capabilities })).body.result.tools,
    ).toHaveLength(1);
  }
  await expect.poll(() => web.sessions.size).toBe(32);
});

test('a user has one process whatever their clients declare, and a client is asked only what it can answer', async () => {
  const gateway = await startGateway({ backends: [stdioSample('child')] }, { args: ['--debug'] });
  const answer = { action: 'accept', content: { name: 'Ada' } };
  const able = { elicitation: () => answer, roots: () => ({ roots: [] }) };
  const clients = await Promise.all(
    ERAS.flatMap((era) => [{}, able, { sampling() {} }].map((answers) => connect(gateway, { era, answers }))),
  );

  for (const [index, { toolNames, json }] of clients.entries()) {
    expect(await toolNames()).toContain('child_elicit');
    expect((await json('child_about')).capabilities).toEqual({
      sampling: {},
      elicitation: { form: {}, url: {} },
    });
    if (index % 3 === 1) expect(await json('child_elicit')).toEqual(answer);
    else await expect(json('child_elicit')).rejects.toThrow('cannot answer this elicitation/create');
  }
  expect(startedPids(gateway)).toHaveLength(1);
});

test('few processes start at once, and ready backends serve meanwhile', async () => {
  const folder = tempFolder();
  const journal = `${folder}/journal`;
  const slow = times(6, (n) => scripted(`slow${n}`, { journal, startFile: `${folder}/${n}` }));
  const gateway = await startGateway(
    { backends: [...slow, (await mockBackend('web')).entry], limits: { maxConcurrentStarts: 2 } },
    { ready: false, args: ['--debug'] },
  );
  const echo = async (name) => jsonOf(await postModern(gateway.url, 'tools/call', { name }));

  await expect.poll(() => pidsIn(journal)).toHaveLength(2);
  expect(await echo('web_echo')).toMatchObject({ from: 'web' });
  expect(startedPids(gateway)).toHaveLength(2);
  writeFileSync(`${folder}/0`, '');
  expect(await echo('slow0_echo')).toEqual({});
  await expect.poll(() => pidsIn(journal)).toHaveLength(3);
  expect(startedPids(gateway)).toHaveLength(3);

  for (const n of slow.keys()) writeFileSync(`${folder}/${n}`, '');
  await expect.poll(async () => Object.values(await gateway.health())).toEqual(Array(7).fill('healthy'));
});

test('100 calls cost one handshake, no listing, and nothing at other backends', async () => {
  const used = await mockBackend('used');
  const other = await mockBackend('other');
  const gateway = await startGateway({
    backends: [used.entry, other.entry],
    operational: { failureHandling: { healthCheckInterval: '1h' } },
  });
  for (const { received } of [used, other]) received.length = 0;

  const client = await connect(gateway);
  await client.toolNames();
  expect(used.received).toEqual([]);
  await Promise.all(times(100, () => client.call('used_echo')));
  expect(used.received.map(({ method }) => method)).toEqual([
    'initialize',
    'notifications/initialized',
    ...Array(100).fill('tools/call'),
  ]);
  expect(other.received).toEqual([]);
});
