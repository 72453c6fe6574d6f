import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { onCleanup } from './cleanup.js';
import { listen } from './sdk-servers.js';

const AUDIENCE = 'vmcp-test';

export const bearer = (token) => ({ authorization: `Bearer ${token}` });

/** The least that an OpenID provider can be: discovery and one key. `tokenFor` resolves to a signed token. */
export async function startIssuer() {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const header = { alg: 'ES256', kid: 'only' };
  const keys = [{ ...(await exportJWK(publicKey)), ...header }];
  const server = await listen((request, response) => {
    response.writeHead(200, { 'content-type': 'application/json' });
    response.end(JSON.stringify(request.url === '/jwks' ? { keys } : { issuer, jwks_uri: `${issuer}/jwks` }));
  });
  onCleanup(server.close);
  const issuer = new URL(server.url).origin;
  return {
    incomingAuth: {
      type: 'oidc',
      oidc: { issuer, audience: AUDIENCE, insecureAllowHttp: true, jwksAllowPrivateIp: true },
    },
    tokenFor: (sub, claims = {}) =>
      new SignJWT({ iss: issuer, aud: AUDIENCE, sub, exp: Math.floor(Date.now() / 1000) + 3600, ...claims })
        .setProtectedHeader(header)
        .sign(privateKey),
  };
}
