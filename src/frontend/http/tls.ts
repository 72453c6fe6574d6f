import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFileSync, unwatchFile, watchFile } from 'node:fs';
import type { RequestListener, ServerOptions } from 'node:http';
import { createServer, type Server } from 'node:https';
import { createSecureContext } from 'node:tls';
import type { TlsConfig } from '../../config/incoming.js';
import type { Logger } from '../../core/logger.js';
import { errorMessage } from '../../util/errors.js';

const POLL_MS = 1000;
const HANDSHAKE_TIMEOUT_MS = 10_000;

/** Creates an HTTPS server that loads a renewed certificate without a restart. */
export function createTlsServer(
  { certFile, keyFile }: TlsConfig,
  options: ServerOptions,
  listener: RequestListener,
  log: Logger,
): Server {
  const read = (): { cert: Buffer; key: Buffer } => ({
    cert: readFileSync(certFile),
    key: readFileSync(keyFile),
  });
  const server = createServer({ ...options, ...read(), handshakeTimeout: HANDSHAKE_TIMEOUT_MS }, listener);
  const renew = (): void => {
    try {
      const pair = read();
      // The pair is tested before it is used, because the two files rarely change at the same instant.
      createSecureContext(pair);
      // OpenSSL accepts a key of a different type than the certificate's, and then fails every handshake.
      if (!new X509Certificate(pair.cert).checkPrivateKey(createPrivateKey(pair.key)))
        throw new Error("the key is not the certificate's");
      server.setSecureContext(pair);
      log.info('TLS certificate reloaded');
    } catch (error) {
      log.warn('the TLS files are not a valid pair; the last valid one stays in force', {
        error: errorMessage(error),
      });
    }
  };
  for (const file of [certFile, keyFile]) watchFile(file, { interval: POLL_MS, persistent: false }, renew);
  return server.once('close', () => {
    for (const file of [certFile, keyFile]) unwatchFile(file, renew);
  });
}
