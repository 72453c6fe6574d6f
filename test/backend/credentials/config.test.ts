import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { vmcp, writeConfig } from '../../support/gateway.js';
import { exchangeAt, grantAt } from './servers.js';

// `validate` contacts none of these.
const url = 'https://api.example/mcp';
const incomingAuth = { type: 'oidc', oidc: { issuer: 'https://id.example', audience: 'vmcp' } };
const inject = (more) => ({ type: 'header_injection', headerInjection: { headerName: 'X-Key', ...more } });
const configOf = (strategies, more = {}) => ({
  backends: Object.keys(strategies).map((name) => ({ name, url })),
  outgoingAuth: { backends: strategies },
  ...more,
});

test('every mistake in a strategy is reported at its key', async () => {
  const mistakes = {
    both: [inject({ headerValue: 'a', headerValueEnv: 'PATH' }), 'exactly one of'],
    unset: [inject({ headerValueEnv: 'VMCP_TEST_UNSET' }), 'VMCP_TEST_UNSET is not set'],
    misplaced: [inject({ headerValueEnv: 'sk-canary' }), 'of this name is not set'],
    blockless: [{ type: 'client_credentials' }, 'is missing'],
    stray: [{ ...grantAt({ url }), type: 'oauth' }, 'has no effect'],
    secretless: [grantAt({ url }, { clientSecret: undefined }), 'needs a "clientSecretEnv"'],
    idless: [{ type: 'oauth', oauth: { clientSecret: 'sk-canary' } }, 'needs its id'],
    anonymous: [exchangeAt({ url }), "needs the caller's token"],
    ...Object.fromEntries(
      ['upstream_inject', 'aws_sts', 'xaa', 'obo'].map((type) => [
        type,
        [{ type }, `${type}.*not supported`],
      ]),
    ),
  };
  const refused = [
    'Authorization',
    'cookie',
    'Host',
    'Mcp-Session-Id',
    'X-Forwarded-For',
    'Proxy-Authorization',
  ];
  const strategies = Object.fromEntries(
    Object.entries(mistakes).map(([name, [strategy]]) => [name, strategy]),
  );
  const config = configOf(strategies, { passthroughHeaders: [...refused, 'no name'] });
  config.backends.push({ name: 'untrusting', url, caBundlePath: 'vmcp.yaml' });
  const { code, stdout, stderr } = await vmcp(['validate', '-c', writeConfig(config)]);
  const output = stdout + stderr;

  expect(code).toBe(1);
  for (const [name, [, message]] of Object.entries(mistakes))
    expect(output).toMatch(new RegExp(`outgoingAuth\\.backends\\.${name}\\b.*${message}`));
  expect(output.match(/is never passed to a backend/g)).toHaveLength(refused.length);
  expect(output).toContain('is not a header name');
  expect(output).toMatch(/caBundlePath.*holds no certificate/);
  expect(output).not.toContain('sk-canary');
});

test('the embedded authorization server is refused by name', async () => {
  const file = writeConfig(
    configOf({ api: exchangeAt({ url }, { subjectProviderName: 'up' }) }, { incomingAuth }),
  );
  writeConfig('issuer: x', 'authserver-config.yaml', dirname(file));
  const { code, stdout, stderr } = await vmcp(['validate', '-c', file]);
  expect(code).toBe(1);
  expect(stdout + stderr).toMatch(/authserver-config\.yaml.*not supported/);
  expect(stdout + stderr).toMatch(/subjectProviderName.*not supported/);
});

test('--print masks every secret, and prints a valid config', async () => {
  const strategies = {
    literal: inject({ headerValue: 'canary-1' }),
    variable: inject({ headerValueEnv: 'SECRET' }),
    exchange: exchangeAt({ url }, { clientId: 'id', clientSecretEnv: 'SECRET', subjectTokenType: 'jwt' }),
    grant: grantAt({ url: `${url}?key=canary-2` }, { clientSecret: 'canary-3' }),
    login: { type: 'oauth', oauth: { clientId: 'id', clientSecret: 'canary-4', tokenFile: 'login.json' } },
  };
  const env = { SECRET: 'canary-5', TOOLHIVE_OIDC_CLIENT_SECRET: 'canary-6' };
  const file = writeConfig(configOf(strategies, { incomingAuth, passthroughHeaders: ['X-Tenant'] }));
  const { stdout, stderr } = await vmcp(['validate', '--print', '-c', file], { env });
  expect(stdout + stderr).not.toContain('canary');
  expect(JSON.parse(stdout).outgoingAuth.backends.grant.clientCredentials.clientSecret).toBe('[REDACTED]');
  expect(await vmcp(['validate', '-c', writeConfig(stdout)], { env })).toMatchObject({ code: 0 });
});

test('a token endpoint on plain HTTP gives a warning, unless it is on this machine', async () => {
  const strategies = {
    far: grantAt({ url: 'http://id.example/token' }),
    near: grantAt({ url: 'http://127.0.0.1/token' }),
    safe: grantAt({ url }),
  };
  const { code, stderr } = await vmcp(['validate', '-c', writeConfig(configOf(strategies))]);
  expect(code).toBe(0);
  expect(stderr.trim().split('\n')).toEqual([
    expect.stringMatching(/far\.clientCredentials\.tokenUrl: is not HTTPS/),
  ]);
});
