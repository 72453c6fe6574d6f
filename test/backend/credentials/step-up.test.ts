import { expect, test } from 'vitest';
import { scopesWantedBy } from '../../../src/backend/credentials/challenge.js';
import { connect } from '../../support/clients.js';
import { startGateway, tempFolder, writeConfig } from '../../support/gateway.js';
import { logIn, protectedBackend } from './provider.js';
import { grantAt, guardedBackend, KINDS, tokenEndpoint } from './servers.js';

test('a call that needs another scope names the login that adds it, which then counts at once', async () => {
  const site = await protectedBackend();
  const env = { XDG_STATE_HOME: tempFolder() };
  const config = { backends: [site.backend.entry], outgoingAuth: { default: { type: 'oauth' } } };
  const file = writeConfig(config);
  await logIn(file, 'alice', { env });
  const client = await connect(await startGateway(config, { env }));
  await client.call('api_whoami');

  site.backend.lacks = async ({ authorization }) => {
    const { scopes } = await site.provider.AccessToken.find(authorization.replace('Bearer ', ''));
    return ['mcp', 'write'].filter((scope) => !scopes.has(scope)).join(' ');
  };
  for (const _ of [1, 2])
    await expect(client.call('api_whoami')).rejects.toThrow('Run "vmcp login api --scope write -c FILE"');
  expect(await logIn(file, 'alice', { env, flags: ['--scope', 'write'] })).toMatchObject({ code: 0 });
  expect((await client.json('api_whoami')).who).toBe('alice');
  // A refresh cannot widen a token, so none was tried.
  expect(site.grants).toEqual(['authorization_code', 'authorization_code']);
});

test.each(KINDS)('a granted token is not widened at the word of a %s backend', async (kind) => {
  const tokens = await tokenEndpoint();
  const backend = await guardedBackend('api', kind, tokens.ownerOf);
  const gateway = await startGateway({
    backends: [backend.entry],
    outgoingAuth: { default: grantAt(tokens) },
  });
  const client = await connect(gateway);
  await client.call('api_whoami');

  backend.lacks = () => 'write admin';
  await expect(client.call('api_whoami')).rejects.toThrow('Add write, admin to clientCredentials.scopes');
  expect(tokens.requests).toHaveLength(1);
});

test.each([
  ['Bearer error="insufficient_scope", scope="a files:b"', ['a', 'files:b']],
  ['Basic realm="x", bearer Scope = a, ERROR=insufficient_scope', ['a']],
  ['Bearer error_description="needs scope=b", error="insufficient_scope", scope="a"', ['a']],
  ['Bearer error="invalid_token", scope="a"', []],
  ['Bearer error="insufficient_scope"', []],
  ['DPoP error="insufficient_scope", scope="a"', []],
  ['Bearer error="insufficient_scope", scope="a $(date)"', []],
  [`Bearer error="insufficient_scope", scope="${'a '.repeat(21)}"`, []],
])('the challenge %s asks for %j', (header, scopes) => {
  expect(scopesWantedBy(header)).toEqual(scopes);
});
