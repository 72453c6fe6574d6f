import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text as readBody } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { connect } from '../../support/clients.js';
import { startGateway, tempFolder, writeConfig } from '../../support/gateway.js';
import { times } from '../helpers.js';
import { logIn, protectedBackend } from './provider.js';
import { basic, guardedBackend, sendJson, serve, tokenEndpoint } from './servers.js';
import { steeredLogin } from './steered-login.js';

const read = (file) => JSON.parse(readFileSync(file, 'utf8'));
const configOf = ({ entry }, oauth?) => ({
  backends: [entry],
  outgoingAuth: { backends: { api: { type: 'oauth', oauth } } },
  operational: { failureHandling: { unhealthyThreshold: 1 } },
});

test('a running gateway picks up a login, refreshes it, and says when it is revoked', async () => {
  const site = await protectedBackend();
  const env = { XDG_STATE_HOME: tempFolder() };
  const gateway = await startGateway(configOf(site.backend), { env, args: ['--debug'] });
  expect((await gateway.get('/status')).backends).toMatchObject([
    { health: 'unauthenticated', auth_type: 'oauth', error: expect.stringContaining('vmcp login api') },
  ]);

  site.firstLifetime = 2;
  const { code, output } = await logIn(gateway.configFile, 'alice', { env });
  expect({ code, output }).toMatchObject({ code: 0, output: expect.stringContaining('Logged in to "api"') });
  const file = /The tokens are in (.*)/.exec(output)[1];
  const folder = join(env.XDG_STATE_HOME, 'vmcp', 'logins');
  expect(file).toContain(folder);
  expect([file, folder].map((path) => statSync(path).mode & 0o777)).toEqual([0o600, 0o700]);
  const client = await connect(gateway);
  await expect.poll(client.toolNames).toContain('api_only_alice');

  const brief = read(file);
  // The gateway may have renewed it just now, for an hour.
  if (brief.refreshAt < Date.now() + 60_000)
    await expect.poll(() => site.provider.AccessToken.find(brief.accessToken)).toBeUndefined();
  expect((await client.json('api_whoami')).who).toBe('alice');
  expect(site.grants).toContain('refresh_token');
  expect(statSync(file).mode & 0o777).toBe(0o600);
  await expect.poll(() => readdirSync(folder)).toHaveLength(1);

  const last = read(file);
  await (await site.provider.RefreshToken.find(last.refreshToken)).destroy();
  await (await site.provider.AccessToken.find(last.accessToken)).destroy();
  for (const _ of [1, 2]) await expect(client.call('api_whoami')).rejects.toThrow('Run "vmcp login api');
  expect(site.refusals).toHaveLength(1);
  for (const token of [brief, last].flatMap(({ accessToken, refreshToken }) => [accessToken, refreshToken]))
    expect(output + gateway.lines.join()).not.toContain(token);
});

test('two gateways share the login of a configured client, while its refresh token rotates', async () => {
  const site = await protectedBackend([
    {
      client_id: 'configured',
      client_secret: 'the+secret/of:100%',
      application_type: 'native',
      redirect_uris: ['http://127.0.0.1/callback'],
      grant_types: ['authorization_code', 'refresh_token'],
    },
  ]);
  const tokenFile = join(tempFolder(), 'login.json');
  const config = configOf(site.backend, { clientId: 'configured', clientSecretEnv: 'SECRET', tokenFile });
  const env = { SECRET: 'the+secret/of:100%' };
  expect(await logIn(writeConfig(config), 'bob', { env })).toEqual({
    code: 0,
    output: expect.stringMatching(/^Log in at/),
  });
  expect(read(tokenFile).client).toEqual({ client_id: 'configured' });

  const clients = await Promise.all(times(2, async () => connect(await startGateway(config, { env }))));
  for (const _ of [1, 2, 3]) {
    await (await site.provider.AccessToken.find(read(tokenFile).accessToken)).destroy();
    const replies = await Promise.all(times(8, (index) => clients[index % 2].json('api_whoami')));
    expect(replies.map(({ who }) => who)).toEqual(times(8, () => 'bob'));
  }
  expect(site.grants).toEqual(['authorization_code', ...times(3, () => 'refresh_token')]);
  expect(site.refusals).toEqual([]);
});

test('a login file of version 1 opens, for its own URL only', async () => {
  let answer: unknown;
  const tokens = await tokenEndpoint(() => answer);
  const [backend, other] = await Promise.all(
    ['api', 'other'].map((name) => guardedBackend(name, 'modern', tokens.ownerOf)),
  );
  const tokenFile = writeConfig(
    `{
      "version": 1,
      "url": "${backend.url}",
      "issuer": "${new URL(tokens.url).origin}",
      "tokenEndpoint": "${tokens.url}",
      "authMethods": ["none"],
      "resource": "${backend.url}",
      "client": { "client_id": "registered", "token_endpoint_auth_method": "none" },
      "accessToken": "old-access",
      "refreshToken": "old-refresh",
      "refreshAt": 1700000000000
    }`,
    'login.json',
  );
  const gateway = await startGateway({
    ...configOf(backend),
    backends: [backend.entry, other.entry],
    outgoingAuth: { default: { type: 'oauth', oauth: { tokenFile } } },
  });
  expect(await gateway.health()).toEqual({ api: 'healthy', other: 'unauthenticated' });
  expect(tokens.requests.map(({ form }) => form)).toEqual([
    {
      grant_type: 'refresh_token',
      refresh_token: 'old-refresh',
      client_id: 'registered',
      resource: backend.url,
    },
  ]);
  expect(read(tokenFile)).toMatchObject({ version: 1, refreshToken: 'old-refresh' });

  // Another gateway's refresh can change the refresh token alone.
  writeFileSync(tokenFile, JSON.stringify({ ...read(tokenFile), refreshToken: 'rotated' }));
  tokens.owners.clear();
  const client = await connect(gateway);
  await client.call('api_whoami');
  expect(tokens.requests[1].form.refresh_token).toBe('rotated');
  expect(other.seen).toEqual([]);

  // A refresh that cannot succeed is not sent again.
  tokens.owners.clear();
  for (answer of [
    [400, { error: 'invalid_scope' }],
    [400, { error: 'invalid_target' }],
    [200, { access_token: 'bound', token_type: 'DPoP' }],
  ]) {
    const sent = tokens.requests.length;
    writeFileSync(tokenFile, JSON.stringify({ ...read(tokenFile), refreshToken: `refresh-${sent}` }));
    for (const _ of [1, 2]) await expect(client.call('api_whoami')).rejects.toThrow('Run "vmcp login api');
    expect(tokens.requests).toHaveLength(sent + 1);
  }
});

test.each(['invalid_request', 'invalid_grant'])(
  'a login that fails with %s repeats nothing that was sent, and a callback without the state is ignored',
  async (error) => {
    let exchanges = 0;
    const server = await serve(async (request, response) => {
      if (request.url === '/register')
        return sendJson(response, 201, {
          ...JSON.parse(await readBody(request)),
          client_id: 'id',
          client_secret: 'canary-secret',
          token_endpoint_auth_method: 'client_secret_basic',
        });
      if (request.url !== '/token') return response.writeHead(request.url === '/mcp' ? 401 : 404).end();
      const error_description = `${request.headers.authorization} canary-secret ${await readBody(request)}`;
      exchanges++;
      sendJson(response, 400, { error, error_description });
    });
    const config = configOf({ entry: { name: 'api', url: server.url } }, { tokenFile: 'login.json' });
    const visit = async (address) => {
      const query = new URL(address).searchParams;
      const back = (state) => fetch(`${query.get('redirect_uri')}?code=canary~code&state=${state}`);
      expect((await back('other')).status).toBe(404);
      await back(query.get('state'));
    };
    const { code, output } = await logIn(writeConfig(config), '', { visit });
    expect(code).toBe(1);
    expect(output).toMatch(/The login to "api" failed: .*Basic \[REDACTED\]/);
    expect(output).not.toContain('canary');
    expect(output).not.toContain(basic('id:canary-secret'));
    expect(exchanges).toBe(1);
  },
);

describe('a login goes by the rules', () => {
  test("an error is shown only if it is the issuer's", async () => {
    const site = await steeredLogin();
    site.metadata.authorization_response_iss_parameter_supported = true;
    for (const iss of ['', `&iss=${site.origin}/`])
      await expect(site.logIn(`?error=access_denied${iss}`)).rejects.toThrow('Issuer mismatch');
    await expect(site.logIn(`?error=access_denied&iss=${site.origin}`)).rejects.toThrow('access_denied');
  });

  test('a server that does not declare PKCE is refused before a client is registered', async () => {
    const site = await steeredLogin();
    delete site.metadata.code_challenge_methods_supported;
    await expect(site.logIn('?code=c')).rejects.toThrow('S256');
    delete site.documents['/.well-known/oauth-authorization-server'];
    await expect(site.logIn('?code=c')).rejects.toThrow('S256');
    expect(site.received).not.toHaveProperty('/register');
  });

  test('nobody is sent to a login page on plain HTTP', async () => {
    const site = await steeredLogin();
    site.metadata.authorization_endpoint = 'http://login.invalid/authorize';
    await expect(site.logIn('?code=c')).rejects.toThrow('neither HTTPS nor loopback');
    expect(site.received).not.toHaveProperty('/authorize');
  });

  test('the resource is named even if the backend has no metadata', async () => {
    const site = await steeredLogin();
    delete site.documents['/resource'];
    await site.logIn('?code=c');
    for (const sent of [site.received['/authorize'], site.received['/token'], read(site.tokenFile)])
      expect(sent.resource).toBe(site.url);
  });

  test('a configured client is not shown to another issuer than that of its last login', async () => {
    const [site, other] = [
      await steeredLogin({ clientId: 'configured', clientSecret: 'its-secret' }),
      await steeredLogin(),
    ];
    for (const _ of [1, 2]) await site.logIn('?code=c');
    site.documents['/resource'].authorization_servers = [other.origin];
    await expect(site.logIn('?code=c')).rejects.toThrow(`belongs to ${site.origin}`);
    expect(other.received).not.toHaveProperty('/token');
    rmSync(site.tokenFile);
    await site.logIn('?code=c');
    expect(read(site.tokenFile).issuer).toBe(other.origin);
  });

  test('assumePkce lets in a server that does not declare it, and PKCE is still used', async () => {
    const site = await steeredLogin({ assumePkce: true });
    delete site.metadata.code_challenge_methods_supported;
    await site.logIn('?code=c');
    expect(site.received['/authorize'].code_challenge_method).toBe('S256');
    expect(site.received['/token']).toHaveProperty('code_verifier');
  });

  test('only an answer at the redirect URI counts, and its whole query is read', async () => {
    const site = await steeredLogin();
    await site.logIn('/elsewhere?code=stray', '?code=with?mark');
    expect(site.received['/token'].code).toBe('with?mark');
  });

  test('the Bearer challenge is found among others', async () => {
    const site = await steeredLogin();
    site.challenge = ['Basic realm="a, Bearer scope=other"', `${site.challenge}, scope="read"`];
    await site.logIn('?code=c');
    expect(site.received['/authorize'].scope).toBe('read');
    expect(site.received).toHaveProperty('/resource');
  });

  test('a clientId that is the URL of a metadata document is used as it is', async () => {
    const clientId = 'https://team.example/vmcp.json';
    const site = await steeredLogin({ clientId });
    site.metadata.client_id_metadata_document_supported = true;
    await site.logIn('?code=c');
    expect(site.received).not.toHaveProperty('/register');
    for (const path of ['/authorize', '/token']) expect(site.received[path].client_id).toBe(clientId);
  });

  test('--scope adds to the scopes of the last login, and a login without it starts over', async () => {
    const site = await steeredLogin();
    site.documents['/resource'].scopes_supported = ['read'];
    const asked = [];
    for (const scope of [undefined, ['write'], ['admin', 'write'], undefined]) {
      site.flags = { scope };
      await site.logIn('?code=c');
      asked.push(site.received['/authorize'].scope);
    }
    expect(asked).toEqual(['read', 'read write', 'read write admin', 'read']);
  });

  test('a token of another type is not saved', async () => {
    const site = await steeredLogin();
    site.documents['/token'].token_type = 'DPoP';
    await expect(site.logIn('?code=c')).rejects.toThrow('no bearer token');
    expect(existsSync(site.tokenFile)).toBe(false);
  });
});
