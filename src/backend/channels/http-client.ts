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
import { type Holder, tellsCallersApart } from '../credentials/credentials.js';
import { GrantedTokens } from '../credentials/granted-tokens.js';
import { LoginTokens } from '../credentials/login-tokens.js';
import type { TokenSource } from '../credentials/token-source.js';
import { unavailable } from '../failures.js';
import { type HttpRequest, type HttpResponse, ReplyReader } from './reply-reader.js';

const MAX_REDIRECTS = 3;

type Headers = Readonly<Record<string, string | undefined>>;

/** The way of one connection to its backend. */
export interface HttpLine {
  /** What the backend's other connections have learnt of it. */
  readonly learnt: { delaysStreamHeaders: boolean };
  /** Resolves when the reply has ended. */
  exchange(request: HttpRequest): Promise<HttpResponse>;
  /** Ends every exchange that is under way, and its request at the backend. */
  abortAll(reason: Failure): void;
  /** The path of an address that the backend named. Throws if it is at another origin. */
  pathOf(address: string): string;
}

/** HTTP to one backend, on undici's `dispatch`: `fetch` and web streams cost several times a whole call. */
export class HttpClient {
  private readonly origin: string;
  private readonly headers: Record<string, string> = {};
  private readonly tokens: TokenSource | undefined;
  private readonly maxResponseBytes: number;
  private readonly requests: Dispatcher;
  /** Apart, because a pool scans its busy connections for every request. */
  private readonly streams: Dispatcher;
  private readonly turn = new TickBatcher();
  private readonly learnt = { delaysStreamHeaders: false };
  private path: string;

  constructor(
    private readonly config: HttpBackendConfig,
    private readonly context: BackendContext,
  ) {
    const { origin, pathname, search } = new URL(config.url);
    this.origin = origin;
    this.path = pathname + search;
    this.tokens = tokenSourceOf(config, context);
    this.maxResponseBytes = context.settings().limits.maxResponseBytes;
    this.requests = createDispatcher(origin, config);
    this.streams = createDispatcher(origin, config);
    const userInfo = basicCredentialsFromUrl(config.url);
    if (userInfo) this.headers.authorization = `Basic ${userInfo}`;
    for (const [name, value] of Object.entries(config.headers)) this.headers[name.toLowerCase()] = value;
  }

  /** A call goes out with its own caller's credentials, and whatever else the connection sends with its holder's. */
  lineFor(holder: Holder): HttpLine {
    const readers = new InFlightSet<ReplyReader>();
    return {
      learnt: this.learnt,
      exchange: (request) => {
        const passed = request.caller
          ? request.caller.passthrough?.all
          : holder.sender?.passthrough?.credentials;
        const headers: Headers = Object.assign({}, passed, request.headers, this.headers);
        return this.tokens
          ? this.withToken(this.tokens, request.caller ?? holder.sender, request, headers, readers)
          : this.follow(request, headers, readers);
      },
      abortAll: (reason) => {
        for (const reader of readers) reader.abort(reason);
      },
      pathOf: (address) => this.pathOf(address, this.path, 'its message endpoint is at'),
    };
  }

  async close(): Promise<void> {
    await Promise.all([this.requests.destroy(), this.streams.destroy()]);
  }

  /** A request whose token was refused has not run, so it is sent once more if another is to be had. */
  private async withToken(
    tokens: TokenSource,
    sender: Sender | undefined,
    request: HttpRequest,
    headers: Headers,
    readers: InFlightSet<ReplyReader>,
  ): Promise<HttpResponse> {
    for (let attempt = 1; ; attempt++) {
      const token = await tokens.tokenFor(sender);
      const response = await this.follow(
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
  private async follow(
    request: HttpRequest,
    headers: Headers,
    readers: InFlightSet<ReplyReader>,
  ): Promise<HttpResponse> {
    let path = request.path ?? this.path;
    for (let redirects = 0; ; redirects++) {
      const response = await this.dispatch(request, path, headers, readers);
      await this.turn.endOfTick();
      if (![307, 308].includes(response.status) || redirects === MAX_REDIRECTS) return response;
      path = this.pathOf(String(response.headers.location), path, 'it redirects to');
      // The redirect of one user may be to a path of their own.
      if (request.path === undefined && !tellsCallersApart(this.config, this.context.settings()))
        this.path = path;
    }
  }

  /** Credentials must not follow an address to another origin. */
  private pathOf(address: string, from: string, how: string): string {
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

function tokenSourceOf(config: HttpBackendConfig, context: BackendContext): TokenSource | undefined {
  const { auth } = config;
  if (!auth) return undefined;
  return auth.type === 'oauth'
    ? new LoginTokens(config, auth, context)
    : new GrantedTokens(config, auth, context.secrets);
}
