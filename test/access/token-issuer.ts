import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { text as readBody } from 'node:stream/consumers';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { onCleanup } from '../support/cleanup.js';
import { initialize, post, postModern } from '../support/raw.js';

export const AUDIENCE = 'https://gateway.example';

export const inSeconds = (seconds) => Math.ceil(Date.now() / 1000) + seconds;
export const bearer = (token) => ({ authorization: `Bearer ${token}` });

export const listWith = ({ url }, token) => postModern(url, 'tools/list', {}, { headers: bearer(token) });
export const statusWith = async (gateway, token) => (await listWith(gateway, token)).status;

/** The headers with which the token's user speaks in a new session. */
export async function sessionWith({ url }, token) {
  const { headers } = await post(url, initialize(), bearer(token));
  return { 'mcp-session-id': headers['mcp-session-id'], ...bearer(token) };
}

export async function newKey(kid, alg = 'ES256') {
  const pair = await generateKeyPair(alg);
  return { ...pair, kid, alg, jwk: { ...(await exportJWK(pair.publicKey)), kid } };
}

/**
 * An identity provider that a test steers. `keys` is what it publishes, `opaque` maps a token to its
 * introspection, and `replies` maps a path to a listener that answers in its place.
 */
export async function startIssuer(tls?) {
  const state = { keys: [await newKey('first')], opaque: {}, replies: {}, asked: [], isDown: false };
  const listener = async (request, response) => {
    if (state.isDown) return request.socket.destroy();
    state.asked.push(request.url);
    if (state.replies[request.url]) return state.replies[request.url](request, response);
    const token = new URLSearchParams(await readBody(request)).get('token');
    const document = {
      '/.well-known/openid-configuration': { issuer: url, jwks_uri: `${url}/keys` },
      '/keys': { keys: state.keys.map(({ jwk }) => jwk) },
      '/introspect': state.opaque[token] ?? { active: false },
    }[request.url];
    response.writeHead(document ? 200 : 404).end(JSON.stringify(document));
  };
  const server = tls ? createTlsServer(tls, listener) : createServer(listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => new Promise((resolve) => server.close(resolve).closeAllConnections()));
  const url = `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`;
  const claims = (more = {}) => ({ iss: url, aud: AUDIENCE, sub: 'user-1', exp: inSeconds(600), ...more });
  return Object.assign(state, {
    url,
    claims,
    sign: (more = {}, { alg, kid, typ, privateKey } = state.keys[0]) =>
      new SignJWT(claims(more)).setProtectedHeader({ alg, kid, typ }).sign(privateKey),
    /** The `incomingAuth` that trusts it. */
    auth: (more = {}) => ({
      type: 'oidc',
      oidc: { issuer: url, audience: AUDIENCE, insecureAllowHttp: !tls, jwksAllowPrivateIp: true, ...more },
    }),
  });
}
