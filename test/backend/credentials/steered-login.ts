import { join } from 'node:path';
import { text as readBody } from 'node:stream/consumers';
import { login } from '../../../src/cli/login.js';
import { mockIo } from '../../support/cli.js';
import { tempFolder, writeConfig } from '../../support/gateway.js';
import { sendJson, serve } from './servers.js';

/**
 * A backend and its authorization server, which a test steers. `documents` maps a path to its reply,
 * and `logIn` runs the command in this process, to save starting one.
 */
export async function steeredLogin(oauth = {}) {
  const { origin, url } = await serve(async (request, response) => {
    site.received[request.url] = Object.fromEntries(new URLSearchParams(await readBody(request)));
    if (request.url === '/mcp') return response.writeHead(401, { 'www-authenticate': site.challenge }).end();
    const document = site.documents[request.url];
    sendJson(response, document ? 200 : 404, document);
  });
  const tokenFile = join(tempFolder(), 'login.json');
  const file = writeConfig({
    backends: [{ name: 'api', url }],
    outgoingAuth: { backends: { api: { type: 'oauth', oauth: { tokenFile, ...oauth } } } },
  });
  const metadata = {
    issuer: origin,
    authorization_endpoint: `${origin}/authorize`,
    token_endpoint: `${origin}/token`,
    registration_endpoint: `${origin}/register`,
    response_types_supported: ['code'],
    code_challenge_methods_supported: ['S256'],
  };
  const site = {
    origin,
    url,
    tokenFile,
    metadata,
    challenge: `Bearer resource_metadata="${origin}/resource"`,
    documents: {
      '/resource': { resource: url, authorization_servers: [origin] },
      '/.well-known/oauth-authorization-server': metadata,
      '/register': { client_id: 'registered', redirect_uris: [] },
      '/token': { access_token: 'access', refresh_token: 'refresh', token_type: 'bearer' },
    },
    received: {},
    flags: {},
    /** The browser comes back with each of `answers` in turn. */
    async logIn(...answers) {
      const io = mockIo();
      io.print.mockImplementation(async (line) => {
        const address = /^http.*/m.exec(line)?.[0];
        if (!address) return;
        const query = Object.fromEntries(new URL(address).searchParams);
        site.received['/authorize'] = query;
        for (const answer of answers)
          await fetch(new URL(`${answer}&state=${query.state}`, query.redirect_uri));
      });
      await login(io, 'api', { file }, { browser: false, ...site.flags });
    },
  };
  return site;
}
