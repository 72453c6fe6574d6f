import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { connect as connectSocket } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { certificate } from '../../support/certificate.js';
import { connect } from '../../support/clients.js';
import { startGateway } from '../../support/gateway.js';
import { lacks } from '../../support/programs.js';
import { basic, grantAt, guardedBackend, KINDS, relay, tokenEndpoint } from './servers.js';

const NAMES = ['HTTP_PROXY', 'HTTPS_PROXY', 'NO_PROXY'];
const UNSET = Object.fromEntries(
  NAMES.flatMap((name) => [name, name.toLowerCase()]).map((name) => [name, undefined]),
);
const operational = { failureHandling: { unhealthyThreshold: 1 } };

async function hostOf(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `127.0.0.1:${server.address().port}`;
}

async function startProxy() {
  const seen = [];
  const server = createServer((request, response) => {
    seen.push({ host: new URL(request.url).host, login: request.headers['proxy-authorization'] });
    relay(request, response, request.url);
  }).on('connect', (request, socket) => {
    seen.push({ host: request.url, login: request.headers['proxy-authorization'] });
    const onward = connectSocket(Number(request.url.split(':')[1]), '127.0.0.1', () => {
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(onward).pipe(socket);
    });
    onward.on('error', () => socket.destroy());
    socket.on('error', () => onward.destroy());
  });
  return { host: await hostOf(server), seen, hosts: () => new Set(seen.map(({ host }) => host)) };
}

test('HTTP_PROXY carries backends and token requests, apart from NO_PROXY', async () => {
  const [proxy, tokens] = await Promise.all([startProxy(), tokenEndpoint()]);
  const huge = await tokenEndpoint(() => [200, { access_token: 'x'.repeat(2 ** 21) }]);
  const backends = await Promise.all(KINDS.map((kind) => guardedBackend(kind, kind, tokens.ownerOf)));
  const direct = await guardedBackend('direct', 'legacy', tokens.ownerOf);
  const gateway = await startGateway(
    {
      backends: [...backends.map(({ entry }) => entry), direct.entry, { name: 'huge', url: direct.url }],
      outgoingAuth: { default: grantAt(tokens), backends: { huge: grantAt(huge) } },
      operational,
    },
    {
      env: { ...UNSET, HTTP_PROXY: `me:pass@${proxy.host}`, NO_PROXY: `other.test,127.0.0.1:${direct.port}` },
    },
  );
  const client = await connect(gateway);
  for (const name of [...KINDS, 'direct']) expect((await client.json(`${name}_whoami`)).who).toBe('gateway');
  expect(proxy.hosts()).toEqual(new Set([...backends, tokens, huge].map(({ url }) => new URL(url).host)));
  expect(new Set(proxy.seen.map(({ login }) => login))).toEqual(new Set([basic('me:pass')]));
  expect(tokens.requests[0].headers.authorization).toBe(basic('gateway:client-secret'));
  expect(gateway.logs('backend check failed')[0].error).toContain('its reply is too large');
});

test.skipIf(lacks('openssl'))(
  'caBundlePath trusts an authority, with HTTPS_PROXY too (needs openssl)',
  async () => {
    const { files, pair } = certificate();
    const caBundlePath = files.certFile;
    const secured = ({ url }) =>
      hostOf(
        createTlsServer(pair, (request, response) => relay(request, response, new URL(request.url, url))),
      );

    const [proxy, tokens] = await Promise.all([startProxy(), tokenEndpoint()]);
    const backend = await guardedBackend('api', 'legacy', tokens.ownerOf);
    const [backendHost, tokenHost] = await Promise.all([secured(backend), secured(tokens)]);
    const url = `https://${backendHost}/mcp`;
    const config = {
      backends: [
        { name: 'trusted', url, caBundlePath },
        { name: 'unknown', url },
      ],
      outgoingAuth: { backends: { trusted: grantAt({ url: `https://${tokenHost}/token` }) } },
      operational,
    };
    for (const HTTPS_PROXY of [undefined, `http://${proxy.host}`]) {
      const gateway = await startGateway(config, { env: { ...UNSET, HTTPS_PROXY } });
      expect((await (await connect(gateway)).json('trusted_whoami')).who).toBe('gateway');
      expect((await gateway.get('/status')).backends[1].error).toContain('caBundlePath adds an authority');
      expect(proxy.hosts()).toEqual(new Set(HTTPS_PROXY ? [backendHost, tokenHost] : []));
    }
  },
);
