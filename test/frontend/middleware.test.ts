import { getRequestListener } from '@hono/node-server';
import { Hono } from 'hono';
import { expect, test } from 'vitest';
import { createAuthenticator } from '../../src/access/authenticator.js';
import { configFile } from '../../src/config/schema.js';
import { Dispatcher } from '../../src/frontend/dispatcher.js';
import { HttpGuards } from '../../src/frontend/http/middleware.js';
import { onCleanup } from '../support/cleanup.js';
import { bearer, startIssuer } from '../support/issuer.js';
import { listen } from '../support/sdk-servers.js';

test('a Hono route can check the origin and the token, and have its refusals recorded', async () => {
  const issuer = await startIssuer();
  const config = configFile.parse({ incomingAuth: issuer.incomingAuth });
  const recorded = [];
  const recorder = { record: async (operation) => recorded.push(operation) > 0 };
  const dispatcher = new Dispatcher({ settings: () => config, options: { recorder } });
  const guards = new HttpGuards({ dispatcher, authenticator: await createAuthenticator(() => config) }, true);
  const app = new Hono().get(
    '/me',
    guards.forHono(guards.recordRefusals, guards.checkOrigin, guards.authenticate),
    (context) => context.text(context.var.sender.user.name),
  );
  const server = await listen(getRequestListener(app.fetch));
  onCleanup(server.close);
  const get = (headers) => fetch(new URL('/me', server.url), { headers });
  const token = bearer(await issuer.tokenFor('ada'));

  expect(await (await get(token)).text()).toBe('ada');
  const withoutToken = await get({});
  expect([withoutToken.status, withoutToken.headers.get('www-authenticate')]).toEqual([
    401,
    expect.stringMatching(/^Bearer /),
  ]);
  expect((await get({ ...token, origin: 'https://elsewhere.example' })).status).toBe(403);
  expect(recorded.map(({ caller, outcome }) => [caller.source.endpoint, outcome.failure.reason])).toEqual([
    ['/me', 'unauthenticated'],
    ['/me', 'denied'],
  ]);
});
