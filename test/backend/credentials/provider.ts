import { once } from 'node:events';
import { exportJWK, generateKeyPair } from 'jose';
import Provider from 'oidc-provider';
import { expect } from 'vitest';
import { runInProcess } from '../../support/cli.js';
import { guardedBackend, sendJson, serve } from './servers.js';

/** Making an RSA key takes as long as a whole test, so every provider has the same one. */
const SIGNING_KEYS = generateKeyPair('RS256', { extractable: true });

/** A real authorization server that rotates refresh tokens, and a backend that takes only its tokens. */
export async function protectedBackend(clients = []) {
  let handle = (_request, _response) => {};
  const { origin: issuer } = await serve((request, response) =>
    request.url === '/resource'
      ? sendJson(response, 200, {
          resource: backend.url,
          authorization_servers: [issuer],
          scopes_supported: ['mcp'],
        })
      : handle(request, response),
  );
  const { privateKey } = await SIGNING_KEYS;
  const site = { firstLifetime: 3600, grants: [], refusals: [] };
  const provider = new Provider(issuer, {
    clients,
    jwks: { keys: [await exportJWK(privateKey)] },
    cookies: { keys: ['for tests'] },
    scopes: ['openid', 'offline_access', 'mcp', 'write'],
    features: {
      registration: { enabled: true },
      resourceIndicators: {
        getResourceServerInfo: (_context, audience) => ({
          scope: 'mcp write',
          audience,
          accessTokenFormat: 'opaque',
        }),
      },
    },
    findAccount: (_context, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    clockTolerance: 0,
    rotateRefreshToken: true,
    ttl: {
      AccessToken: ({ oidc }) => (oidc.params.code ? site.firstLifetime : 3600),
      RefreshToken: 3600,
      Grant: 3600,
      Session: 3600,
      Interaction: 600,
    },
  });
  provider.on('grant.success', ({ oidc }) => site.grants.push(oidc.params.grant_type));
  provider.on('grant.error', (_context, error) => site.refusals.push(error.error_detail));
  handle = provider.callback();
  const identify = async ({ authorization = '' }) => {
    const token = await provider.AccessToken.find(authorization.replace('Bearer ', ''));
    return token?.aud === backend.url && token.accountId;
  };
  const challenge = () => `Bearer resource_metadata="${issuer}/resource"`;
  const backend = await guardedBackend('api', 'legacy', identify, { challenge });
  return Object.assign(site, { provider, backend });
}

/** Does what a person does in a browser: signs in, consents, and follows the redirects. */
async function browse(address, account) {
  const cookies = new Map();
  let [url, body] = [address, undefined];
  for (;;) {
    const headers = { cookie: [...cookies.values()].join('; ') };
    const response = await fetch(url, { method: body ? 'POST' : 'GET', body, headers, redirect: 'manual' });
    for (const cookie of response.headers.getSetCookie())
      cookies.set(cookie.split('=')[0], cookie.split(';')[0]);
    const page = await response.text();
    const prompt = /name="prompt" value="(\w+)"/.exec(page)?.[1];
    const location = response.headers.get('location');
    if (!prompt && !location) return expect(page).toContain('return to the terminal');
    url = new URL(location ?? url, url);
    body = prompt && new URLSearchParams({ prompt, login: account, password: 'any' });
  }
}

/** Runs `vmcp login` to its end. `visit` gets the address that it prints. */
export async function logIn(file, account, { env = {}, visit = browse, flags = [] } = {}) {
  const {
    stdout,
    stderr,
    code: finished,
  } = runInProcess(['login', 'api', '-c', file, '--no-browser', ...flags], env);
  const ended = Promise.all([finished, once(stdout, 'end'), once(stderr, 'end')]);
  let output = '';
  for (const stream of [stdout, stderr])
    stream.on('data', (chunk) => {
      output += chunk;
    });
  await expect.poll(() => output).toMatch(/^http.*\n/m);
  await visit(/^http.*/m.exec(output)[0], account);
  const [code] = await ended;
  return { code, output };
}
