import { readFileSync } from 'node:fs';
import { rootCertificates } from 'node:tls';
import { type Dispatcher, EnvHttpProxyAgent, Pool, request } from 'undici';
import { errorCode } from '../util/errors.js';
import { isPrivateAddress, PrivateAddressError, publicLookup } from './addresses.js';

// Every request to a backend or an identity provider starts here, so proxies and CA bundles apply to all alike.

const SMALL_REPLY = { maxBytes: 1024 * 1024, wait: 10_000 };

const NETWORK_ERRORS: Readonly<Record<string, string>> = {
  ECONNREFUSED: 'the connection was refused',
  ENOTFOUND: 'its host name is not known',
  UND_ERR_CONNECT_TIMEOUT: 'connecting timed out',
  UND_ERR_SOCKET: 'the connection was closed',
  ECONNRESET: 'the connection was reset',
  TimeoutError: 'it did not answer in time',
  UND_ERR_RES_EXCEEDED_MAX_SIZE: 'its reply is too large',
};

/** Which certificates to trust and which addresses to allow. */
export interface ConnectOptions {
  /** A PEM file of certificate authorities to trust besides Node's own. */
  readonly caBundlePath?: string;
  /** The same, as a PEM string. */
  readonly caBundle?: string;
  /** Refuses loopback and private addresses. A name that a proxy resolves cannot be checked. */
  readonly publicOnly?: boolean;
}

export type Fetch = (url: string | URL, init?: RequestInit) => Promise<Response>;

/**
 * Creates the dispatcher for one backend. Without a proxy it is a plain pool, which costs the least for each call.
 */
export function createDispatcher(origin: string, reach: ConnectOptions): Dispatcher {
  // undici's own timeouts would act as hidden, shorter limits on a long call or a quiet stream.
  const options = { ...poolOptions(reach), headersTimeout: 0, bodyTimeout: 0 };
  return proxyFor('http') || proxyFor('https') ? proxyAgent(options) : new Pool(origin, options);
}

/** A `fetch` for metadata, keys, tokens and embeddings. It is bounded in time and size, and never follows a redirect. */
export function boundedFetch(reach: ConnectOptions, { maxBytes, wait } = SMALL_REPLY): Fetch {
  const dispatcher = proxyAgent({ ...poolOptions(reach), maxResponseSize: maxBytes });
  return async (url, { method = 'GET', headers, body } = {}) => {
    if (reach.publicOnly && isPrivateAddress(new URL(url).hostname)) throw new PrivateAddressError();
    const signal = AbortSignal.timeout(Math.ceil(wait));
    const options = {
      method,
      // undici's proxy route copies headers by spreading them, which would empty a `Headers`.
      headers: Object.fromEntries(new Headers(headers)),
      body: body ? String(body) : null,
      dispatcher,
      signal,
    };
    const reply = await request(url, options);
    return new Response((await reply.body.text()) || null, {
      status: reply.statusCode,
      headers: Object.entries(reply.headers).map(([name, value]) => [name, String(value)]),
    });
  };
}

/** Describes an error by its code alone, because its message has addresses that clients should not learn. */
export function describeNetworkError(error: unknown): string {
  if (!(error instanceof Error)) return 'the request failed';
  const code = errorCode(error) ?? error.name;
  const problem = /CERT|SIGNATURE/.test(code)
    ? 'its certificate is not trusted; caBundlePath adds an authority'
    : (NETWORK_ERRORS[code] ?? 'the request failed');
  return `${problem} (${code})`;
}

/** Returns undefined if only Node's own authorities are trusted. */
export function readCertificateAuthorities({ caBundlePath, caBundle }: ConnectOptions): string[] | undefined {
  const own = [caBundlePath && readFileSync(caBundlePath, 'utf8'), caBundle].flatMap((pem) => pem || []);
  return own.length > 0 ? [...rootCertificates, ...own] : undefined;
}

function poolOptions(reach: ConnectOptions): Pool.Options {
  const ca = readCertificateAuthorities(reach);
  return { connect: { ...(ca && { ca }), ...(reach.publicOnly && { lookup: publicLookup }) } };
}

function proxyAgent(options: Pool.Options): Dispatcher {
  return new EnvHttpProxyAgent({
    ...options,
    httpProxy: proxyFor('http'),
    httpsProxy: proxyFor('https'),
    // Many proxies refuse a tunnel to a port that is not HTTPS.
    proxyTunnel: false,
    // Without a tunnel, undici would not apply the limits on time and size.
    factory: (origin, own) => new Pool(origin, { ...options, ...own }),
  });
}

/** The proxy's URL, or '' if there is none. As in curl, a bare `host:port` means an HTTP proxy. */
function proxyFor(scheme: 'http' | 'https'): string {
  const address = process.env[`${scheme}_proxy`] || process.env[`${scheme.toUpperCase()}_PROXY`] || '';
  return address === '' || address.includes('://') ? address : `http://${address}`;
}
