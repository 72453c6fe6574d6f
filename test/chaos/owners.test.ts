import { text as readBody } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { mockBackend, tool, unsteadyBackend } from '../support/backends.js';
import { textOf } from '../support/clients.js';
import { startGateway } from '../support/gateway.js';
import { bearer, startIssuer } from '../support/issuer.js';
import { postModern, rawSession } from '../support/raw.js';
import { listen, text } from '../support/sdk-servers.js';

const USERS = ['alice', 'bob', 'carol'];

/** A server whose one tool notes who calls, and gives all who have called in the same session. */
const guestBook = () => ({
  tools: {
    sign: {
      run({ owner, mark }, context) {
        const hasSession = !('responses' in context);
        if (hasSession) context.state.owners = [...new Set([...(context.state.owners ?? []), owner])];
        return text({ mark, owners: hasSession ? context.state.owners : [owner] });
      },
    },
  },
});

/** Each user has two clients with a session and one without. `sign` gives undefined if the call failed. */
async function clientsOf(gateway, issuer) {
  let calls = 0;
  const clientOf = async (user, kind) => {
    const headers = bearer(await issuer.tokenFor(user));
    const session = kind !== 'modern' && (await rawSession(gateway.url, undefined, {}, { headers }));
    return async (backend, sessions) => {
      const owner = sessions === 'perClient' && session ? `${user}'s ${kind} session` : user;
      const [name, args] = [`${backend}_sign`, { owner, mark: ++calls }];
      const { body } = await (session
        ? session.call(name, args)
        : postModern(gateway.url, 'tools/call', { name, arguments: args }, { headers }));
      if (body.result) expect(JSON.parse(textOf(body.result))).toEqual({ mark: args.mark, owners: [owner] });
      return body.result;
    };
  };
  return Promise.all(
    USERS.flatMap((user) => ['first', 'second', 'modern'].map((kind) => clientOf(user, kind))),
  );
}

const settings = fc.record({
  sessions: fc.constantFrom('perClient', 'perUser'),
  preferSessions: fc.boolean(),
});
const step = fc.oneof(
  { weight: 4, arbitrary: fc.record({ call: fc.uniqueArray(fc.nat(8), { minLength: 1 }) }) },
  {
    weight: 3,
    arbitrary: fc.record({
      fail: fc.constantFrom('initialize', 'server/discover'),
      status: fc.constantFrom(400, 404, 429, 500, 503),
    }),
  },
  { weight: 2, arbitrary: fc.record({ restartAs: fc.constantFrom('both', 'both', 'legacy', 'modern') }) },
  { weight: 1, arbitrary: fc.record({ reload: settings }) },
);

test('no backend session or reply serves two owners, whatever fails, restarts or is reloaded', async () => {
  const issuer = await startIssuer();
  const configOf = (backends) => ({
    backends,
    incomingAuth: issuer.incomingAuth,
    operational: { failureHandling: { healthCheckInterval: '100ms' } },
  });
  const gateway = await startGateway(configOf([]));
  const clients = await clientsOf(gateway, issuer);
  let runs = 0;

  const property = fc.asyncProperty(
    settings,
    fc.array(step, { minLength: 8, maxLength: 16 }),
    async (initial, steps) => {
      const name = `book${++runs}`;
      const backend = await unsteadyBackend(name, guestBook);
      let current = initial;
      let reloads = 0;
      const reload = async (next) => {
        current = next;
        const groupRef = `${name}-${++reloads}`;
        gateway.rewriteConfig({ ...configOf([{ ...backend.entry, ...next }]), groupRef });
        gateway.reload();
        await expect.poll(async () => (await gateway.get('/status')).group_ref).toBe(groupRef);
      };
      const sign = (client) => client(name, current.sessions);

      await reload(initial);
      for (const { call, fail, status, restartAs, reload: next } of steps) {
        if (call) await Promise.all(call.map((index) => sign(clients[index])));
        if (fail) backend.failNext(fail, status);
        if (restartAs) backend.restartAs(restartAs);
        if (next) await reload(next);
      }
      // A gateway that refused every call would mix nobody, so everyone has to be served in the end.
      backend.stopFailing();
      for (const client of clients) while (!(await sign(client))) await gateway.get('/status');
    },
  );
  await fc.assert(property, { seed: 4483, numRuns: 25, endOnFailure: true });
});

test.each([
  ['one 503 to initialize, with preferSessions', { preferSessions: true }, 'initialize', 503],
  ['one 400 to initialize, with preferSessions', { preferSessions: true }, 'initialize', 400],
  ['one 500 to the first probe', {}, 'server/discover', 500],
])('users stay apart after %s', async (_what, extra, method, status) => {
  const issuer = await startIssuer();
  const backend = await unsteadyBackend('book', guestBook);
  if (method === 'server/discover') backend.failNext(method, status);
  const gateway = await startGateway({
    backends: [{ ...backend.entry, ...extra }],
    incomingAuth: issuer.incomingAuth,
  });
  const clients = await clientsOf(gateway, issuer);
  backend.failNext('initialize', status);

  await clients[0]('book', 'perClient');
  for (const client of clients) expect(await client('book', 'perClient')).toBeDefined();
});

test('a session id in a 2026-07-28 reply is not sent back, since all users share that connection', async () => {
  const methods = {
    'tools/call': (_params, { response }) =>
      response.setHeader('mcp-session-id', 'for-alice') && { content: [] },
  };
  const backend = await mockBackend('web', methods, { modern: true });
  backend.sessions.add('for-alice');
  const gateway = await startGateway({ backends: [backend.entry] });

  for (const _ of [1, 2]) await postModern(gateway.url, 'tools/call', { name: 'web_echo' });
  expect(backend.calls().map(({ headers }) => headers['mcp-session-id'])).toEqual([undefined, undefined]);
});

test("nor is a session id that comes with the receipt for the gateway's answer to a 2026-07-28 server", async () => {
  const sessionIds = [];
  let finishCall = () => {};
  const server = await listen(async (request, response) => {
    const { id, method } = JSON.parse(await readBody(request));
    const send = (message) => response.write(`data: ${JSON.stringify({ jsonrpc: '2.0', ...message })}\n\n`);
    if (!method) return response.writeHead(202, { 'mcp-session-id': 'for-alice' }).end(finishCall);
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    if (method === 'tools/call') {
      sessionIds.push(request.headers['mcp-session-id']);
      await new Promise((resolve) => {
        finishCall = resolve;
        send({ id: 'alive?', method: 'ping' });
      });
    }
    const facts = { supportedVersions: ['2026-07-28'], capabilities: { tools: {} } };
    send({ id, result: { ...facts, tools: [tool('echo')], content: [] } });
    response.end();
  });
  onTestFinished(server.close);
  const gateway = await startGateway({ backends: [{ name: 'web', url: server.url }] });

  for (const _ of [1, 2, 3]) await postModern(gateway.url, 'tools/call', { name: 'web_echo' });
  expect(sessionIds).toEqual([undefined, undefined, undefined]);
});
