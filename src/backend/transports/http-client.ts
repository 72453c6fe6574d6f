import type { Dispatcher } from 'undici';
import type { HttpBackendConfig } from '../../config/backends.js';
import type { Sender } from '../../core/call.js';
import type { Failure } from '../../core/failure.js';
import { basicCredentialsFromUrl } from '../../net/client-authentication.js';
import { createDispatcher } from '../../net/outbound.js';
import { InFlightSet } from '../../util/in-flight-set.js';
import { extend } from '../../util/json.js';
import { TickBatcher } from '../../util/tick-batcher.js';
import type { BackendContext } from '../context.js';
import { scopesWantedBy } from '../credentials/challenge.js';
import { type CredentialOwner, usesCallerCredentials } from '../credentials/credentials.js';
import { GrantedTokens } from '../credentials/granted-tokens.js';
import { LoginTokens } from '../credentials/login-tokens.js';
import type { TokenSource } from '../credentials/token-source.js';
import { unavailable } from '../failures.js';
import { type HttpRequest, type HttpResponse, ReplyReader } from './reply-reader.js';

const MAX_REDIRECTS = 3;

type Headers = Readonly<Record<string, string | undefined>>;

/** Sends the HTTP requests of one connection, with that connection's credentials. */
export interface HttpRequester {
  /** What earlier connections have found out about the backend. */
  readonly quirks: { delaysStreamHeaders: boolean };
  /** Resolves when the response has ended. */
  exchange(request: HttpRequest): Promise<HttpResponse>;
  /** Aborts every request in flight. */
  abortAll(reason: Failure): void;
  /** Returns the path of a URL that the backend named. Throws if it is at another origin. */
  resolvePath(address: string): string;
}

/**
 * The HTTP client for one backend. It uses undici's `dispatch`, because `fetch` and web streams cost several times
 * a whole call.
 */
export class HttpClient {
  private readonly origin: string;
  private readonly headers: Record<string, string> = {};
  private readonly tokens: TokenSource | undefined;
  private readonly maxResponseBytes: number;
  private readonly requests: Dispatcher;
  /** Long-lived streams have a pool of their own, because a pool scans its busy sockets for every request. */
  private readonly streams: Dispatcher;
  private readonly batcher = new TickBatcher();
  private readonly quirks = { delaysStreamHeaders: false };
  private path: string;

  constructor(
    private readonly config: HttpBackendConfig,
    private readonly context: BackendContext,
  ) {
    const { origin, pathname, search } = new URL(config.url);
    this.origin = origin;
    this.path = pathname + search;
    this.tokens = createTokenSource(config, context);
    this.maxResponseBytes = context.settings().limits.maxResponseBytes;
    this.requests = createDispatcher(origin, config);
    this.streams = createDispatcher(origin, config);
    const userInfo = basicCredentialsFromUrl(config.url);
    if (userInfo) this.headers.authorization = `Basic ${userInfo}`;
    for (const [name, value] of Object.entries(config.headers)) this.headers[name.toLowerCase()] = value;
  }

  /**
   * A call is sent with its caller's credentials. Everything else on the connection is sent with those of `owner`.
   */
  createRequester(owner: CredentialOwner): HttpRequester {
    const readers = new InFlightSet<ReplyReader>();
    return {
      quirks: this.quirks,
      exchange: (request) => {
        const passthrough = request.caller
          ? request.caller.passthrough?.all
          : owner.sender?.passthrough?.credentials;
        const headers: Headers = Object.assign({}, passthrough, request.headers, this.headers);
        return this.tokens
          ? this.withToken(this.tokens, request.caller ?? owner.sender, request, headers, readers)
          : this.followRedirects(request, headers, readers);
      },
      abortAll: (reason) => {
        for (const reader of readers) reader.abort(reason);
      },
      resolvePath: (address) => this.resolvePath(address, this.path, 'its message endpoint is at'),
    };
  }

  async close(): Promise<void> {
    await Promise.all([this.requests.destroy(), this.streams.destroy()]);
  }

  /** A request whose token was refused has not run, so it is sent once more if another token is available. */
  private async withToken(
    tokens: TokenSource,
    sender: Sender | undefined,
    request: HttpRequest,
    headers: Headers,
    readers: InFlightSet<ReplyReader>,
  ): Promise<HttpResponse> {
    for (let attempt = 1; ; attempt++) {
      const token = await tokens.tokenFor(sender);
      const response = await this.followRedirects(
        request,
        token ? extend(headers, { authorization: `Bearer ${token}` }) : headers,
        readers,
      );
      if (!token || (response.status !== 401 && response.status !== 403)) return response;
      if (response.status === 401) {
        tokens.discard(token, sender);
        if (attempt === 2) return response;
      } else if (attempt === 2 || !tokens.dropIfSuperseded(token)) {
        const scopes = scopesWantedBy(String(response.headers['www-authenticate']));
        return scopes.length > 0 ? { ...response, remedy: tokens.howToAdd(scopes) } : response;
      }
    }
  }

  /** Follows redirects that keep the method and the origin. */
  private async followRedirects(
    request: HttpRequest,
    headers: Headers,
    readers: InFlightSet<ReplyReader>,
  ): Promise<HttpResponse> {
    let path = request.path ?? this.path;
    for (let redirects = 0; ; redirects++) {
      const response = await this.dispatch(request, path, headers, readers);
      await this.batcher.endOfTick();
      if (![307, 308].includes(response.status) || redirects === MAX_REDIRECTS) return response;
      path = this.resolvePath(String(response.headers.location), path, 'it redirects to');
      // A redirect for one user may lead to a path of their own, so it is remembered only if all callers look the
      // same.
      if (request.path === undefined && !usesCallerCredentials(this.config, this.context.settings()))
        this.path = path;
    }
  }

  /** Resolves an address to a path. It refuses another origin, because credentials must not be sent there. */
  private resolvePath(address: string, from: string, how: string): string {
    const base = this.origin + from;
    const url = URL.canParse(address, base) ? new URL(address, base) : undefined;
    if (url?.origin === this.origin) return url.pathname + url.search;
    throw unavailable(this.config.name, `${how} another origin (${url?.origin}). Configure that URL instead`);
  }

  private dispatch(
    request: HttpRequest,
    path: string,
    headers: Headers,
    readers: InFlightSet<ReplyReader>,
  ): Promise<HttpResponse> {
    const { method, body } = request;
    const dispatcher = method === 'GET' ? this.streams : this.requests;
    return new Promise((resolve, reject) => {
      const reader = new ReplyReader(
        request,
        this.config.name,
        this.maxResponseBytes,
        readers,
        resolve,
        reject,
      );
      dispatcher.dispatch({ origin: this.origin, method, path, headers, body }, reader);
    });
  }
}

function createTokenSource(config: HttpBackendConfig, context: BackendContext): TokenSource | undefined {
  const { auth } = config;
  if (!auth) return undefined;
  return auth.type === 'oauth'
    ? new LoginTokens(config, auth, context)
    : new GrantedTokens(config, auth, context.secrets);
}
