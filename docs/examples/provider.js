// An OpenID provider for trying out sign-in on one machine: "node docs/examples/provider.js".
// Its login page accepts any name with any password, so never expose it to a network.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import Provider from 'oidc-provider';

const GROUPS = { ada: ['editors'], bob: ['readers'] };
const HOUR = 3600;

const server = createServer().listen(process.env.PORT ?? 9400, '127.0.0.1');
await once(server, 'listening');
const issuer = `http://127.0.0.1:${server.address().port}`;
const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });

const provider = new Provider(issuer, {
  jwks: { keys: [privateKey.export({ format: 'jwk' })] },
  cookies: { keys: [randomUUID()] },
  ttl: { AccessToken: HOUR, DeviceCode: HOUR, Grant: HOUR, Interaction: HOUR, Session: HOUR },
  findAccount: (_context, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
  // Policies read the user's groups from the access token.
  extraTokenClaims: (_context, { accountId }) => ({ groups: GROUPS[accountId] ?? [] }),
  scopes: ['openid', 'mcp'],
  // This client lets you get a token with curl.
  clients: [
    {
      client_id: 'terminal',
      token_endpoint_auth_method: 'none',
      grant_types: ['urn:ietf:params:oauth:grant-type:device_code'],
      response_types: [],
    },
  ],
  // MCP clients ask for refresh tokens when they register.
  issueRefreshToken: (_context, client) => client.grantTypeAllowed('refresh_token'),
  features: {
    deviceFlow: { enabled: true },
    // MCP clients register themselves.
    registration: { enabled: true },
    // An access token is a JWT whose audience is the gateway.
    resourceIndicators: {
      defaultResource: () => 'http://127.0.0.1:4483/mcp',
      useGrantedResource: () => true,
      getResourceServerInfo: () => ({ scope: 'mcp', audience: 'vmcp', accessTokenFormat: 'jwt' }),
    },
  },
});
server.on('request', provider.callback());
console.log(`The provider is listening at ${issuer}`);
