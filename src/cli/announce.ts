import { relative } from 'node:path';
import type { Config } from '../config/schema.js';
import type { LogFields, Logger } from '../core/logger.js';
import { isLoopback } from '../net/addresses.js';

/** Says where the gateway can be reached. Without a port, that is stdio. */
export function announce(
  log: Logger,
  host: string,
  { tls, incomingAuth }: Config,
  port: number | undefined,
  facts: LogFields,
): void {
  if (port === undefined) {
    log.info('vmcp is serving on stdio', facts);
    return;
  }
  const reachable = host === '0.0.0.0' || host === '::' ? '127.0.0.1' : host;
  const url = `${tls ? 'https' : 'http'}://${reachable.includes(':') ? `[${reachable}]` : reachable}:${port}/mcp`;
  log.info('vmcp is listening', { url, ...facts });
  const script = relative('.', process.argv[1] ?? '');
  log.info('to see its tools, run', {
    command: `node ${/^[\w@./\\-]+$/.test(script) ? script : `'${script}'`} list --url ${url}`,
  });
  if (!isLoopback(host) && !incomingAuth.oidc)
    log.warn('there is no authentication: whoever can reach this address can use every backend', { host });
}
