import { expect, test } from 'vitest';
import { basic, tokenEndpoint } from '../backend/credentials/servers.js';
import { deadAddress } from '../support/backends.js';
import {
  IN_GROUP,
  resource,
  STARTING,
  secret,
  startCluster,
  virtualServer,
} from '../support/cluster/deployed.js';
import { canRunPods } from '../support/cluster/kubelet.js';
import { bearer, startIssuer } from '../support/issuer.js';
import { initialize } from '../support/raw.js';

const AUDIT = { audit: { enabled: true } };
const LONG = { timeout: 240_000 };
const CLIENT_SECRET = 'secret-of-the-client';
const USERS = { ada: 'legacy', bob: 'modern' };

const verifying = (audience) => ({ oidcConfigRef: { name: 'login', audience } });
const exchanging = (name) => ({ externalAuthConfigRef: { name } });
const server = (name, spec) =>
  resource('MCPServer', name, { ...IN_GROUP, ...AUDIT, ...verifying(name), image: 'sample', ...spec });
const exchangeFor = (audience, tokenUrl) =>
  resource('MCPExternalAuthConfig', audience, {
    type: 'tokenExchange',
    tokenExchange: {
      tokenUrl,
      audience,
      clientId: 'vmcp',
      clientSecretRef: { name: 'client', key: 'value' },
    },
  });

test.runIf(canRunPods)('both hops know the user, by an exchanged token', LONG, async () => {
  const { api, kubelet, statusOf, calls, lines, connect } = await startCluster({ withOperator: true });
  const { incomingAuth, tokenFor } = await startIssuer();
  const endpoint = await tokenEndpoint(async ({ form, who }) =>
    form.subject_token
      ? [200, { access_token: await tokenFor(who, { aud: form.audience }), token_type: 'Bearer' }]
      : [400, { error: 'unauthorized_client' }],
  );
  const { port } = await deadAddress();
  api.apply([
    ...[resource('MCPGroup', 'team'), secret('client', CLIENT_SECRET)],
    resource('MCPOIDCConfig', 'login', {
      type: 'inline',
      inline: { issuer: incomingAuth.oidc.issuer, insecureAllowHTTP: true, jwksAllowPrivateIP: true },
    }),
    ...['web', 'pipe'].map((audience) => exchangeFor(audience, endpoint.url)),
    // The exchange is named by the member for one, and by the gateway for the other.
    server('web', {
      transport: 'streamable-http',
      mcpPort: port,
      args: ['web', 'legacy', '$(MCP_PORT)'],
      ...exchanging('web'),
    }),
    server('pipe', { transport: 'stdio', args: ['pipe', 'legacy'] }),
    virtualServer({
      config: AUDIT,
      incomingAuth: { type: 'oidc', ...verifying('front') },
      outgoingAuth: { backends: { pipe: { type: 'externalAuthConfigRef', ...exchanging('pipe') } } },
    }),
  ]);
  await expect
    .poll(() => statusOf('VirtualMCPServer', 'front'), STARTING)
    .toMatchObject({ phase: 'Ready', backendCount: 2 });

  for (const [user, era] of Object.entries(USERS)) {
    const client = await connect({ era, headers: bearer(await tokenFor(user, { aud: 'front' })) });
    expect(await client.toolNames()).toEqual(expect.arrayContaining(['web_echo', 'pipe_echo']));
    for (const name of ['web', 'pipe']) expect(await client.json(`${name}_echo`)).toEqual({ from: name });
  }

  const usersIn = (pod, container) => () =>
    calls(pod, container).map(({ subjects, outcome }) => `${subjects.user_id} ${outcome}`);
  await expect
    .poll(usersIn('front', 'vmcp'))
    .toEqual(['ada success', 'ada success', 'bob success', 'bob success']);
  for (const name of ['web', 'pipe'])
    await expect.poll(usersIn(name, 'toolhive')).toEqual(['ada success', 'bob success']);
  // The member's proxy exchanges again, for the server behind it.
  const exchanges = endpoint.requestsFor('ada');
  expect(exchanges.map(({ claims, form }) => `${claims.aud} to ${form.audience}`).sort()).toEqual([
    'front to pipe',
    'front to web',
    'web to web',
  ]);
  for (const { headers } of exchanges) expect(headers.authorization).toBe(basic(`vmcp:${CLIENT_SECRET}`));

  // Around the gateway, a proxy takes only a token that was made for it.
  for (const name of ['web', 'pipe']) {
    const statusWith = async (headers) => {
      const response = await fetch(kubelet.reachableUrl(statusOf('MCPServer', name).url), {
        method: 'POST',
        headers: {
          'content-type': 'application/json',
          accept: 'application/json, text/event-stream',
          ...headers,
        },
        body: JSON.stringify(initialize()),
      });
      await response.text();
      return response.status;
    };
    expect(await statusWith({})).toBe(401);
    expect(await statusWith(bearer(await tokenFor('ada', { aud: 'front' })))).toBe(401);
    expect(await statusWith(bearer(await tokenFor('ada', { aud: name })))).toBe(200);
  }

  for (const [pod, container] of Object.entries({ front: 'vmcp', web: 'toolhive', pipe: 'toolhive' })) {
    expect(lines(pod, container).filter(({ level }) => level === 'error')).toEqual([]);
    expect(kubelet.logs(pod, container)).not.toMatch(new RegExp(`${CLIENT_SECRET}|eyJ[\\w-]+\\.eyJ`));
  }
});
