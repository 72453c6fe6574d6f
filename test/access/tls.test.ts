import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { copyFileSync } from 'node:fs';
import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import { mockBackend } from '../support/backends.js';
import { certificate } from '../support/certificate.js';
import { startGateway, vmcp, writeConfig } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { startIssuer, statusWith } from './token-issuer.js';

const withOpenssl = test.skipIf(lacks('openssl'));

const fingerprintOf = ({ pair }) => new X509Certificate(pair.cert).fingerprint256;

withOpenssl('HTTPS is served, and a renewed pair is taken up once it is whole (needs openssl)', async () => {
  const [first, next] = [certificate(), certificate('rsa:2048')];
  const [issuer, backend] = [await startIssuer(), await mockBackend('a')];
  const config = { backends: [backend.entry], incomingAuth: issuer.auth(), tls: first.files };
  const gateway = await startGateway(config, { ready: false, spawn: true });
  const served = async ({ pair }) => {
    const socket = connect({ host: '127.0.0.1', port: Number(new URL(gateway.url).port), ca: pair.cert });
    await once(socket, 'secureConnect');
    const { fingerprint256 } = socket.getPeerCertificate();
    socket.destroy();
    return fingerprint256;
  };
  expect(gateway.url).toMatch(/^https:/);
  const env = { NODE_EXTRA_CA_CERTS: first.files.certFile, VMCP_TOKEN: await issuer.sign() };
  expect((await vmcp(['call', 'a_echo', '--url', gateway.url], { env })).stdout).toContain('"from":"a"');

  copyFileSync(next.files.keyFile, first.files.keyFile);
  await expect.poll(() => gateway.logs('not a valid pair')).not.toEqual([]);
  expect(await served(first)).toBe(fingerprintOf(first));
  copyFileSync(next.files.certFile, first.files.certFile);
  await expect.poll(() => served(next)).toBe(fingerprintOf(next));

  gateway.rewriteConfig({ ...config, tls: undefined });
  await expect.poll(() => gateway.logs('needs a restart').map(({ key }) => key)).toContain('tls');
  expect(await served(next)).toBe(fingerprintOf(next));
  expect(await gateway.stop()).toBe(0);
  expect(gateway.logs('there is no authentication')).toEqual([]);
});

withOpenssl("caBundlePath trusts a provider's own authority, for HTTPS only (needs openssl)", async () => {
  const { pair, files } = certificate();
  const [issuer, plain] = [await startIssuer(pair), await startIssuer()];
  const [trusting, wary] = await Promise.all(
    [files.certFile, undefined].map((caBundlePath) =>
      startGateway({ backends: [], incomingAuth: issuer.auth({ caBundlePath }) }),
    ),
  );
  const token = await issuer.sign();
  expect(await statusWith(wary, token)).toBe(503);
  await expect.poll(() => wary.logs('cannot check tokens')[0]?.error).toContain('caBundlePath');

  issuer.replies['/.well-known/openid-configuration'] = (_request, response) =>
    response.end(JSON.stringify({ issuer: issuer.url, jwks_uri: `${plain.url}/keys` }));
  expect(await statusWith(trusting, token)).toBe(503);
  expect(plain.asked).toEqual([]);
  issuer.replies = {};
  expect(await statusWith(trusting, token)).toBe(200);
});

withOpenssl("validate refuses a key that is not the certificate's (needs openssl)", async () => {
  const tls = { ...certificate().files, keyFile: certificate('rsa:2048').files.keyFile };
  const { code, stderr } = await vmcp(['validate', '-c', writeConfig({ backends: [], tls })]);
  expect([code, stderr]).toEqual([1, expect.stringContaining("tls.keyFile: is not the certificate's key")]);
});
