import { generateKeyPairSync } from 'node:crypto';
import Provider from 'oidc-provider';
import { onCleanup } from '../support/cleanup.js';
import { listen } from '../support/sdk-servers.js';
import { AUDIENCE } from './token-issuer.js';

export const REDIRECT = 'http://127.0.0.1/callback';
export const GATEWAY_CLIENT = { client_id: 'gateway', client_secret: 'a secret: 100% +odd' };

const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });

/** A real OpenID provider. Its login page takes any name, which becomes the subject. */
export async function startProvider(accessTokenFormat) {
  const server = await listen((request, response) => handle(request, response));
  onCleanup(server.close);
  const { origin: url } = new URL(server.url);
  const resources = [];
  const provider = new Provider(url, {
    clients: [{ ...GATEWAY_CLIENT, grant_types: [], response_types: [], redirect_uris: [] }],
    jwks: { keys: [privateKey.export({ format: 'jwk' })] },
    cookies: { keys: ['for tests'] },
    scopes: ['openid', 'mcp'],
    ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, RefreshToken: 600, Session: 600 },
    findAccount: (_context, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    issueRefreshToken: () => true,
    extraTokenClaims: (_context, { accountId }) => ({ name: `Name of ${accountId}`, groups: [accountId] }),
    features: {
      registration: { enabled: true },
      introspection: { enabled: true, allowedPolicy: () => true },
      resourceIndicators: {
        getResourceServerInfo(_context, resource) {
          resources.push(resource);
          return { scope: 'mcp', audience: AUDIENCE, accessTokenFormat };
        },
      },
    },
  });
  const handle = provider.callback();
  const oidc = { issuer: url, audience: AUDIENCE, insecureAllowHttp: true, jwksAllowPrivateIp: true };
  return { url, resources, auth: (more = {}) => ({ type: 'oidc', oidc: { ...oidc, ...more } }) };
}

/** Does what a person does in a browser, and gives the query that is sent back to the client. */
async function browse(start, login) {
  const cookies = new Map();
  let [url, body] = [new URL(start), undefined];
  while (!url.href.startsWith(REDIRECT)) {
    const headers = { cookie: [...cookies.values()].join('; ') };
    const response = await fetch(url, { method: body ? 'POST' : 'GET', body, headers, redirect: 'manual' });
    for (const cookie of response.headers.getSetCookie())
      cookies.set(cookie.split('=')[0], cookie.split(';')[0]);
    const page = await response.text();
    if (response.status >= 400) throw new Error(page);
    const prompt = response.ok && /name="prompt" value="(\w+)"/.exec(page)[1];
    body = prompt ? new URLSearchParams({ prompt, login, password: 'any' }) : undefined;
    url = new URL(response.headers.get('location') ?? /action="([^"]+)"/.exec(page)[1], url);
  }
  return url.searchParams;
}

/** What an application gives an SDK client: somewhere to keep things, and a browser. */
export function oauthApplication(login) {
  const kept = {};
  const keep = (key) => (value) => void Object.assign(kept, { [key]: value });
  return {
    kept,
    redirectUrl: REDIRECT,
    clientMetadata: {
      redirect_uris: [REDIRECT],
      grant_types: ['authorization_code', 'refresh_token'],
      token_endpoint_auth_method: 'none',
    },
    clientInformation: () => kept.client,
    saveClientInformation: keep('client'),
    tokens: () => kept.tokens,
    saveTokens: keep('tokens'),
    codeVerifier: () => kept.verifier,
    saveCodeVerifier: keep('verifier'),
    discoveryState: () => kept.discovery,
    saveDiscoveryState: keep('discovery'),
    redirectToAuthorization: async (url) => keep('answer')(await browse(url, login)),
  };
}
