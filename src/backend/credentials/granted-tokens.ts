import type { GrantAuth, HttpBackendConfig } from '../../config/backends.js';
import { STRATEGY_BLOCKS, TOKEN_TYPE_URN } from '../../config/outgoing.js';
import type { Sender } from '../../core/call.js';
import type { Secrets } from '../../core/secrets.js';
import { hasExpired, type User } from '../../core/user.js';
import { oauthRequest } from '../../net/client-authentication.js';
import { boundedFetch, describeNetworkError, type Fetch } from '../../net/outbound.js';
import { asObject, asString } from '../../util/json.js';
import { growingCache } from '../../util/lru.js';
import { NoCredential } from '../failures.js';
import { isBearer, type TokenSource, usableFor } from './token-source.js';

const MAX_TOKENS = 20_000;
/** Used if the token endpoint does not say how long its token lasts. */
const ASSUMED_LIFETIME_S = 300;
const GATEWAY_KEY = '';

/**
 * Gets tokens from a token endpoint, by exchanging the caller's token (RFC 8693) or with the gateway's client
 * credentials.
 */
export class GrantedTokens implements TokenSource {
  private readonly send: Fetch;
  /**
   * The key is the caller's token, not the user, so that a narrow token cannot get what a wider one was exchanged
   * for.
   */
  private readonly tokens = growingCache<string>(MAX_TOKENS);
  private readonly requests = new Map<string, Promise<string>>();

  constructor(
    private readonly backend: HttpBackendConfig,
    private readonly auth: GrantAuth,
    private readonly secrets: Secrets,
  ) {
    this.send = boundedFetch(backend);
  }

  async tokenFor(sender: Sender | undefined): Promise<string | undefined> {
    const user = this.exchangeSubject(sender);
    if (user && (!user.token || hasExpired(user)))
      throw new NoCredential(this.backend.name, 'the caller has no valid token to exchange');
    if (user?.token) return this.cachedToken(user.token, user);
    if (this.auth.type === 'client_credentials') return this.cachedToken(GATEWAY_KEY, undefined);
    // With token exchange, the gateway's own requests are health checks, which can do without a token.
    return this.auth.clientSecret
      ? this.cachedToken(GATEWAY_KEY, undefined).catch(unlessUnreachable)
      : undefined;
  }

  discard(token: string, sender: Sender | undefined): void {
    const key = this.exchangeSubject(sender)?.token ?? GATEWAY_KEY;
    if (this.tokens.get(key) === token) this.tokens.delete(key);
  }

  dropIfSuperseded(): boolean {
    return false;
  }

  /**
   * The gateway never adds scopes by itself, because a backend must not decide how much the gateway's client may
   * do.
   */
  howToAdd(scopes: readonly string[]): string {
    return `Add ${scopes.join(', ')} to ${STRATEGY_BLOCKS[this.auth.type]}.scopes`;
  }

  private exchangeSubject(sender: Sender | undefined): User | undefined {
    return this.auth.type === 'token_exchange' ? sender?.user : undefined;
  }

  private async cachedToken(key: string, user: User | undefined): Promise<string> {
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
      // Only the error code is shown. The description is free text, which may repeat what was sent.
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
