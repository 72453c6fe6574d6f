import { LRUCache } from 'lru-cache';
import type { GrantAuth, HttpBackendConfig } from '../../config/backends.js';
import { STRATEGY_BLOCKS, TOKEN_TYPE_URN } from '../../config/outgoing.js';
import type { Sender } from '../../core/call.js';
import type { Secrets } from '../../core/secrets.js';
import { hasExpired, type User } from '../../core/user.js';
import { oauthRequest } from '../../net/client-authentication.js';
import { boundedFetch, describeNetworkError, type Fetch } from '../../net/outbound.js';
import { asObject, asString } from '../../util/json.js';
import { NoCredential } from '../failures.js';
import { isBearer, type TokenSource, usableFor } from './token-source.js';

const MAX_TOKENS = 20_000;
/** For a reply that does not say how long its token lasts. */
const ASSUMED_LIFETIME_S = 300;
const OWN = '';

/** Tokens from a token endpoint: exchanged for a caller's (RFC 8693), or granted to the gateway as a client. */
export class GrantedTokens implements TokenSource {
  private readonly send: Fetch;
  /** By the caller's own token: a user's narrower token must not find what a wider one was given. */
  private readonly tokens = new LRUCache<string, string>({ max: MAX_TOKENS });
  private readonly requests = new Map<string, Promise<string>>();

  constructor(
    private readonly backend: HttpBackendConfig,
    private readonly auth: GrantAuth,
    private readonly secrets: Secrets,
  ) {
    this.send = boundedFetch(backend);
  }

  async tokenFor(sender: Sender | undefined): Promise<string | undefined> {
    const user = this.subjectOf(sender);
    if (user && (!user.token || hasExpired(user)))
      throw new NoCredential(this.backend.name, 'the caller has no valid token to exchange');
    if (user?.token) return this.shared(user.token, user);
    if (this.auth.type === 'client_credentials') return this.shared(OWN, undefined);
    // Under token exchange the gateway's own requests are health checks, which can do without.
    return this.auth.clientSecret ? this.shared(OWN, undefined).catch(unlessUnreachable) : undefined;
  }

  discard(token: string, sender: Sender | undefined): void {
    const key = this.subjectOf(sender)?.token ?? OWN;
    if (this.tokens.get(key) === token) this.tokens.delete(key);
  }

  dropIfSuperseded(): boolean {
    return false;
  }

  /** Not by itself: a backend must not decide how much the gateway's client may do. */
  howToAdd(scopes: readonly string[]): string {
    return `Add ${scopes.join(', ')} to ${STRATEGY_BLOCKS[this.auth.type]}.scopes`;
  }

  private subjectOf(sender: Sender | undefined): User | undefined {
    return this.auth.type === 'token_exchange' ? sender?.user : undefined;
  }

  private async shared(key: string, user: User | undefined): Promise<string> {
    const known = this.tokens.get(key) ?? this.requests.get(key);
    if (known) return known;
    const request = this.request(key, user).finally(() => this.requests.delete(key));
    this.requests.set(key, request);
    return request;
  }

  private async request(key: string, user: User | undefined): Promise<string> {
    const { name } = this.backend;
    const response = await this.send(this.auth.tokenUrl, oauthRequest(this.auth, this.form(user))).catch(
      (error) => {
        throw new NoCredential(name, `its token endpoint failed: ${describeNetworkError(error)}`, true);
      },
    );
    const reply = asObject(await response.json().catch(() => undefined));
    const token = asString(reply.access_token) ?? '';
    if (!response.ok) {
      // Only the code: the description is free text, which may repeat what was sent.
      const why = /^[a-z_]{1,40}$/.exec(asString(reply.error) ?? '')?.[0] ?? `HTTP ${response.status}`;
      throw new NoCredential(
        name,
        `its token endpoint refused to give a token (${why})`,
        response.status >= 500,
      );
    }
    if (!/^[!-~]+$/.test(token) || !isBearer(reply.token_type ?? 'bearer'))
      throw new NoCredential(name, 'its token endpoint gave no bearer token');
    if (token === user?.token)
      throw new NoCredential(name, "its token endpoint gave back the caller's own token");

    this.secrets.remember(token);
    const lifetime = (Number(reply.expires_in) || ASSUMED_LIFETIME_S) * 1000;
    const ttl = Math.floor(
      Math.min(usableFor(lifetime), (user?.expiresAt ?? Number.POSITIVE_INFINITY) - Date.now()),
    );
    if (ttl > 0) this.tokens.set(key, token, { ttl });
    return token;
  }

  private form(user: User | undefined): Record<string, string | undefined> {
    const { audience, resource, scopes, subjectTokenType } = this.auth;
    const wanted = { audience, resource, scope: scopes.join(' ') };
    if (!user) return { grant_type: 'client_credentials', ...wanted };
    return {
      grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
      subject_token: user.token,
      subject_token_type: TOKEN_TYPE_URN + subjectTokenType,
      requested_token_type: `${TOKEN_TYPE_URN}access_token`,
      ...wanted,
    };
  }
}

function unlessUnreachable(error: unknown): undefined {
  if (!(error instanceof NoCredential) || error.isOutage) throw error;
}
