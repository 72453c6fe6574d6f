import { resolve } from 'node:path';
import type { BackendConfig } from '../config/backends.js';
import { isLoopback, isWildcardHost } from '../net/addresses.js';

/** What identifies this gateway in a list of servers. */
export interface Self {
  readonly configFile: string;
  /** Undefined with --stdio. */
  readonly port: number | undefined;
  readonly host: string;
}

/**
 * Whether a backend is this gateway itself. A client's server list often gains an entry for the gateway, which
 * would then call or start itself without end.
 */
export function isThisGateway(backend: BackendConfig, { configFile, host, port }: Self): boolean {
  if (backend.transport === 'stdio') {
    const isConfigFile = (argument: string): boolean =>
      resolve(backend.cwd, argument.replace(/^--config=/, '')) === resolve(configFile);
    return backend.args.includes('serve') && backend.args.some(isConfigFile);
  }
  const url = new URL(backend.url);
  const isSameHost =
    url.hostname.replace(/^\[|\]$/g, '') === host ||
    (isLoopback(url.hostname) &&
      (isWildcardHost(host) || url.hostname === 'localhost' || host === 'localhost'));
  return isSameHost && Number(url.port || (url.protocol === 'https:' ? 443 : 80)) === port;
}
