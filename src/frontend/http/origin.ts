import type { IncomingMessage, ServerResponse } from 'node:http';
import { isIP } from 'node:net';
import type { Config } from '../../config/schema.js';
import { Failure } from '../../core/failure.js';
import { isLoopback } from '../../net/addresses.js';
import { ErrorCode } from '../../protocol/jsonrpc.js';

const HOST = /^(?:[\w.~%-]*|\[[\w:.%]+\])(?::(\d*))?$/;

/**
 * Keeps other sites' web pages out. A foreign `Origin` is a page on another site. A foreign `Host` on a loopback
 * bind is a page that has pointed its own name at this machine (DNS rebinding).
 */
export function checkHostAndOrigin(
  request: IncomingMessage,
  response: ServerResponse,
  config: Config,
  bindsLoopback: boolean,
): void {
  const { host = '', origin } = request.headers;
  if (!isWellFormed(host))
    throw new Failure('invalid_request', 'The Host header is not valid', { status: 400 });
  if (!isHostAllowed(host.toLowerCase(), config.allowedHosts, bindsLoopback)) {
    throw forbidden(`The Host "${host}" is not allowed. If it names this gateway, add it to allowedHosts`);
  }
  if (origin === undefined) return;
  if (config.allowedOrigins.some((allowed) => allowed === '*' || sameOrigin(allowed, origin))) {
    response.setHeader('access-control-allow-origin', origin);
    response.setHeader('access-control-expose-headers', 'Mcp-Session-Id, WWW-Authenticate');
    response.setHeader('vary', 'Origin');
  } else if (!URL.canParse(origin) || !isLoopback(new URL(origin).hostname)) {
    throw forbidden(`The Origin "${origin}" is not allowed. If you trust it, add it to allowedOrigins`);
  }
}

/**
 * Whether the request names the gateway by IP address, as a metrics scraper does with a pod. `allowedHosts` cannot
 * list that address, and DNS rebinding cannot use one.
 */
export function isByAddress({ headers: { host = '', origin } }: IncomingMessage): boolean {
  return origin === undefined && isIP(host.replace(/^\[|\]?(:\d+)?$/g, '')) !== 0;
}

/** Answers a CORS preflight. The browser goes ahead only if `checkHostAndOrigin` has allowed its origin by name. */
export function answerPreflight(request: IncomingMessage, response: ServerResponse): void {
  response.writeHead(204, {
    'access-control-allow-methods': 'GET, POST, DELETE',
    'access-control-allow-headers': request.headers['access-control-request-headers'] ?? '',
    'access-control-max-age': '600',
  });
  response.end();
}

function isWellFormed(host: string): boolean {
  const match = HOST.exec(host);
  return match !== null && Number(match[1] ?? 0) <= 65535;
}

function isHostAllowed(host: string, allowedHosts: readonly string[], bindsLoopback: boolean): boolean {
  const hostname = host.replace(/:\d+$/, '');
  if (isLoopback(hostname) || (allowedHosts.length === 0 && !bindsLoopback)) return true;
  return allowedHosts.some((allowed) => ['*', host, hostname].includes(allowed.toLowerCase()));
}

/** Browsers leave out a default port and the final slash, while people often write them. */
function sameOrigin(allowed: string, origin: string): boolean {
  const { protocol, host } = new URL(allowed);
  return `${protocol}//${host}`.toLowerCase() === origin.toLowerCase();
}

function forbidden(message: string): Failure {
  return new Failure('denied', message, { status: 403, code: ErrorCode.invalidRequest });
}
