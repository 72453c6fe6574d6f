import { userInfo } from 'node:os';
import { exportSPKI, UnsecuredJWT } from 'jose';
import { expect, test } from 'vitest';
import { isPrivateAddress, PrivateAddressError } from '../../src/net/addresses.js';
import { boundedFetch } from '../../src/net/outbound.js';
import { mockBackend } from '../support/backends.js';
import { extraOf, startGateway, vmcp, writeConfig } from '../support/gateway.js';
import { http, initialize, post } from '../support/raw.js';
import { AUDIENCE, bearer, inSeconds, listWith, newKey, startIssuer, statusWith } from './token-issuer.js';

const METADATA = '/.well-known/oauth-protected-resource';
const ROUTES = [
  'POST /mcp',
  'GET /mcp',
  'DELETE /mcp',
  'HEAD /mcp',
  'PUT /mcp',
  'GET /sse',
  'POST /messages',
];

test('a bad token gets a challenge and one event with none of its claims, on every route', async () => {
  const [issuer, backend] = [await startIssuer(), await mockBackend('a')];
  const gateway = await startGateway({ backends: [backend.entry], incomingAuth: issuer.auth() });
  const marked = { sub: 'canary', name: 'canary', client_name: 'canary', act: { sub: 'canary' } };
  const sign = (more, key?) => issuer.sign({ ...marked, ...more }, key);
  const hmac = (secret) => sign({}, { alg: 'HS256', kid: 'first', privateKey: Buffer.from(secret) });
  const unsigned = 'The token is not signed with a public key of the issuer';
  const missing = 'Send an access token in the Authorization header, with the Bearer scheme';
  const tokens = [
    [await sign({ exp: inSeconds(-5) }), 'The token has expired'],
    [new UnsecuredJWT(issuer.claims(marked)).encode(), unsigned],
    [await hmac('a secret of thirty-two characters'), unsigned],
    [await hmac(await exportSPKI(issuer.keys[0].publicKey)), unsigned],
    [await sign({}, await newKey('first')), unsigned],
    [await sign({ iss: `${issuer.url}/canary` }), 'The token is from another issuer'],
    [await sign({ aud: [`${AUDIENCE}/canary`] }), 'The token is for another audience'],
    [await sign({ exp: undefined }), 'The token has no expiry'],
    [await sign({ sub: undefined }), 'The token has no subject'],
    [await sign({ sub: { toString: 1 } }), 'The token has no subject'],
    [await sign({ nbf: inSeconds(300) }), 'The token is not valid yet, or its times are malformed'],
    [await sign({ cnf: { jkt: 'canary' } }), 'The token is bound to a key, which this gateway cannot check'],
    [await sign({}, { ...issuer.keys[0], typ: 'logout+jwt' }), 'The token is not an access token'],
    ['canary', 'The token is not a JWT'],
    ['"canary"', 'The token is malformed'],
  ];
  const cases = [
    ...[undefined, 'Bearer', 'Basic canary'].map((header) => [header, 'invalid_request', missing]),
    ...tokens.map(([token, why]) => [`Bearer ${token}`, 'invalid_token', why]),
  ];
  const good = await issuer.sign({ aud: ['other', AUDIENCE] });
  const { origin } = new URL(gateway.url);
  for (const [method, path] of ROUTES.map((route) => route.split(' '))) {
    for (const [authorization, error, why] of cases) {
      const body = method === 'POST' ? JSON.stringify(initialize()) : '';
      // A token in the query counts for nothing.
      const url = `${origin}${path}?access_token=${good}`;
      const reply = await http(url, { method, body, headers: { authorization } });
      expect(reply.status, `${method} ${path}: ${why}`).toBe(401);
      const metadata = origin + METADATA + (path === '/mcp' ? path : '/sse');
      const fault = error === 'invalid_token' ? `, error="${error}", error_description="${why}"` : '';
      expect(reply.headers['www-authenticate']).toBe(
        `Bearer realm="${issuer.url}", resource_metadata="${metadata}"${fault}`,
      );
      if (method !== 'HEAD') expect(reply.body).toEqual({ error, error_description: why });
    }
  }
  const events = gateway.events();
  expect(events).toHaveLength(ROUTES.length * cases.length);
  for (const event of events) {
    expect(event.subjects).toEqual({ user: 'anonymous' });
    expect([event.outcome, extraOf(event).failure_reason]).toEqual(['failure', 'unauthenticated']);
  }
  expect(JSON.stringify([events, gateway.lines])).not.toMatch(/canary|eyJ|REDACTED/);
  expect(await statusWith(gateway, good)).toBe(200);
  for (const typ of ['JWT', 'at+JWT', 'application/at+jwt'])
    expect(await statusWith(gateway, await issuer.sign({}, { ...issuer.keys[0], typ }))).toBe(200);
});

test('keys rotate without a restart, and a cached token ends when it expires', async () => {
  const issuer = await startIssuer();
  const gateway = await startGateway({ backends: [], incomingAuth: issuer.auth() });
  const [old] = issuer.keys;
  const exp = inSeconds(3);
  const brief = await issuer.sign({ exp });
  const first = await statusWith(gateway, brief);
  if (Date.now() < exp * 1000) expect(first).toBe(200);
  expect(await statusWith(gateway, await issuer.sign())).toBe(200);

  issuer.keys = await Promise.all(['ES256', 'ES256', 'PS256', 'EdDSA'].map((alg, n) => newKey(`k${n}`, alg)));
  for (const key of issuer.keys) {
    expect(await statusWith(gateway, await issuer.sign({}, key))).toBe(200);
    expect(await statusWith(gateway, await issuer.sign({}, { ...key, kid: undefined }))).toBe(200);
  }
  expect(issuer.asked.filter((path) => path === '/keys')).toHaveLength(2);
  for (const kid of [old.kid, undefined])
    expect(await statusWith(gateway, await issuer.sign({ sub: 'late' }, { ...old, kid }))).toBe(401);

  await expect.poll(() => Date.now()).toBeGreaterThanOrEqual(exp * 1000);
  expect(await statusWith(gateway, brief)).toBe(401);
});

test('an issuer with a path is discovered at each place that MCP allows for it', async () => {
  const issuer = await startIssuer();
  const iss = `${issuer.url}/tenant`;
  const metadata = JSON.stringify({ issuer: iss, jwks_uri: `${issuer.url}/keys` });
  issuer.replies['/.well-known/openid-configuration/tenant'] = (_request, response) => response.end(metadata);
  const gateway = await startGateway({ backends: [], incomingAuth: issuer.auth({ issuer: iss }) });
  expect(await statusWith(gateway, await issuer.sign({ iss }))).toBe(200);
  expect(issuer.asked).toEqual([
    '/tenant/.well-known/openid-configuration',
    '/.well-known/oauth-authorization-server/tenant',
    '/.well-known/openid-configuration/tenant',
    '/keys',
  ]);
});

test('a provider that is down or wrong lets no one in, and each outage is logged', async () => {
  const [issuer, elsewhere] = [await startIssuer(), await startIssuer()];
  issuer.isDown = true;
  const incomingAuth = issuer.auth({ introspectionUrl: `${issuer.url}/introspect` });
  const gateway = await startGateway({ backends: [], incomingAuth });
  const token = await issuer.sign();
  const refused = await listWith(gateway, token);
  expect([refused.status, refused.headers['www-authenticate']]).toEqual([503, undefined]);
  expect(refused.text).not.toContain(issuer.url);
  expect(gateway.events().map(({ subjects }) => subjects)).toEqual([{ user: 'anonymous' }]);
  const { stderr } = await vmcp(['list', '--url', gateway.url], { env: { VMCP_TOKEN: token } });
  expect(stderr).toContain('The identity provider cannot be reached');
  expect(stderr).not.toContain('No MCP server');

  issuer.isDown = false;
  const json = (value) => (_request, response) => response.end(JSON.stringify(value));
  const discovery = '/.well-known/openid-configuration';
  for (const [path, reply] of [
    [discovery, json({ issuer: elsewhere.url, jwks_uri: `${elsewhere.url}/keys` })],
    [discovery, json({ issuer: issuer.url })],
    ['/keys', (_request, response) => response.writeHead(302, { location: `${elsewhere.url}/keys` }).end()],
    ['/keys', (_request, response) => response.end('<html>')],
    ['/keys', json({ keys: ['no key'] })],
  ]) {
    issuer.replies = { [path]: reply };
    expect(await statusWith(gateway, token)).toBe(503);
  }
  expect(elsewhere.asked).toEqual([]);
  issuer.replies = { '/introspect': json({ hello: 'world' }) };
  expect(await statusWith(gateway, token)).toBe(200);
  const warnings = () => gateway.logs('cannot check tokens').map(({ error }) => error);
  expect(await statusWith(gateway, 'opaque')).toBe(503);
  await expect.poll(() => warnings().at(-1)).toContain('RFC 7662');
  expect(warnings()[0]).toContain('discovery');
});

test('the query of a resource stays in its metadata URL, for both transports', async () => {
  const issuer = await startIssuer();
  const incomingAuth = issuer.auth({ resource: `${AUDIENCE}/mcp?home=/mcp` });
  const gateway = await startGateway({ backends: [], incomingAuth });
  for (const path of ['/mcp', '/sse']) {
    const { headers } = await http(new URL(path, gateway.url).href, { method: 'GET' });
    const rest = `${path}?home=/mcp`;
    expect(headers['www-authenticate']).toContain(`resource_metadata="${AUDIENCE}${METADATA}${rest}"`);
    expect((await gateway.get(METADATA + rest)).resource).toBe(AUDIENCE + rest);
  }
});

test('requiredScopes are enforced and advertised, and the CLI sends VMCP_TOKEN', async () => {
  const [issuer, backend] = [await startIssuer(), await mockBackend('a')];
  const resource = `${AUDIENCE}/team/mcp`;
  const impliedScopes = { admin: ['editor'], editor: ['admin', 'read', 'write'], writer: ['read'] };
  const incomingAuth = issuer.auth({
    resource,
    scopes: ['extra'],
    requiredScopes: ['read', 'write'],
    impliedScopes,
  });
  const origin = 'https://page.example';
  const gateway = await startGateway({ backends: [backend.entry], incomingAuth, allowedOrigins: [origin] });
  const narrow = await issuer.sign({ scope: 'writer constructor' });
  for (const _cached of [false, true]) {
    const { status, headers, body } = await listWith(gateway, narrow);
    expect([status, body.error]).toEqual([403, 'insufficient_scope']);
    expect(headers['www-authenticate']).toContain(
      `resource_metadata="${AUDIENCE}${METADATA}/team/mcp", scope="extra read write", error="insufficient_scope"`,
    );
  }
  expect(gateway.events().map((event) => [event.subjects.user_id, extraOf(event).failure_reason])).toEqual([
    ['user-1', 'denied'],
    ['user-1', 'denied'],
  ]);
  expect((await post(gateway.url, initialize(), { origin })).headers).toMatchObject({
    'access-control-allow-origin': origin,
    'access-control-expose-headers': expect.stringContaining('WWW-Authenticate'),
    'content-type': 'application/json',
  });
  for (const claims of [
    { scp: ['read', 'write'] },
    { scp: 'write read' },
    { scope: 'admin' },
    { scope: 'writer write' },
  ])
    expect(await statusWith(gateway, await issuer.sign(claims))).toBe(200);
  for (const path of ['', '/team/mcp'])
    expect(await gateway.get(METADATA + path)).toEqual({
      resource,
      authorization_servers: [issuer.url],
      bearer_methods_supported: ['header'],
      scopes_supported: ['extra', 'read', 'write'],
    });

  const token = await issuer.sign({ scope: 'read write' });
  const run = (VMCP_TOKEN, ...args) => vmcp([...args, '--url', gateway.url], { env: { VMCP_TOKEN } });
  const [listed, called, ...refused] = await Promise.all([
    run(token, 'list'),
    run(token, 'call', 'a_echo'),
    run('', 'list'),
    run('', 'call', 'a_echo'),
    run('canary\ncanary', 'list'),
  ]);
  expect(listed).toMatchObject({ code: 0, stdout: expect.stringContaining('a_echo') });
  expect(called).toMatchObject({ code: 0, stdout: expect.stringContaining('"from":"a"') });
  for (const { code, stderr } of refused) {
    expect([code, stderr]).toEqual([1, expect.stringContaining('VMCP_TOKEN')]);
    expect(stderr).not.toContain('canary');
  }
  expect(backend.calls()).toHaveLength(1);
  expect(JSON.stringify(backend.received)).not.toContain(token);
});

test('a provider on plain HTTP or a private address needs leave, and stdio takes no tokens', async () => {
  const issuer = await startIssuer();
  const fileWith = (more) => writeConfig({ backends: [], incomingAuth: issuer.auth(more) });
  const more = { jwksUrl: `${issuer.url}/keys`, introspectionUrl: `${issuer.url}/introspect` };
  const [strict, stdio] = await Promise.all([
    vmcp(['validate', '-c', fileWith({ ...more, insecureAllowHttp: false, jwksAllowPrivateIp: false })]),
    vmcp(['serve', '--stdio', '-c', fileWith({})]),
  ]);
  expect(strict.code).toBe(1);
  for (const key of ['issuer', 'jwksUrl', 'introspectionUrl'])
    for (const problem of ['must start with https', 'is a private address'])
      expect(strict.stderr).toMatch(new RegExp(`oidc\\.${key}.*${problem}`));
  expect(stdio).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('carries no tokens') });

  // An address that only discovery or a name's lookup reveals is refused when connecting.
  for (const url of [issuer.url, issuer.url.replace('127.0.0.1', 'localhost')])
    await expect(boundedFetch({ publicOnly: true })(url)).rejects.toBeInstanceOf(PrivateAddressError);
  expect(issuer.asked).toEqual([]);
  const inside = ['10.1.2.3', '172.31.0.1', '[::1]', '[::ffff:7f00:1]', 'fd00::1'];
  expect([...inside, '192.0.2.1', '2001:db8::1', 'login.example'].filter(isPrivateAddress)).toEqual(inside);
});

test('local and anonymous ask for no token, and only they warn beyond loopback', async () => {
  const issuer = await startIssuer();
  const gateways = await Promise.all(
    [{ type: 'anonymous' }, { type: 'local' }, issuer.auth()].map((incomingAuth) =>
      startGateway({ backends: [], incomingAuth }, { args: ['--host', '0.0.0.0'] }),
    ),
  );
  const [anonymous, local, oidc] = gateways;
  const { username } = userInfo();
  for (const [gateway, subjects] of [
    [anonymous, { user: 'anonymous', user_id: 'local' }],
    [local, { user: `Local User: ${username}`, user_id: username }],
  ]) {
    expect((await post(gateway.url, initialize(), bearer('ignored'))).status).toBe(200);
    expect(gateway.events()[0].subjects).toEqual(subjects);
    expect(await gateway.get(METADATA)).toEqual({ error: 'not_found' });
  }

  oidc.rewriteConfig({ backends: [], incomingAuth: { type: 'anonymous' } });
  await expect
    .poll(() => oidc.logs('needs a restart').map(({ key }) => key))
    .toEqual(expect.arrayContaining(['incomingAuth.type', 'incomingAuth.oidc']));
  expect((await post(oidc.url, initialize())).status).toBe(401);
  await Promise.all(gateways.map(({ stop }) => stop()));
  expect(gateways.map(({ logs }) => logs('there is no authentication').length)).toEqual([1, 1, 0]);
});
