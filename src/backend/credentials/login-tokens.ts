import type { OAuthTokens } from '@modelcontextprotocol/client';
import type { HttpBackendConfig, LoginAuth } from '../../config/backends.js';
import { boundedFetch, describeNetworkError, type Fetch } from '../../net/outbound.js';
import { errorMessage } from '../../util/errors.js';
import type { BackendContext } from '../context.js';
import { NoCredential } from '../failures.js';
import { loginWith, readLogin, type SavedLogin, withLock, writeLogin } from './saved-login.js';
import { isBearer, type TokenSource } from './token-source.js';

/** After these OAuth errors only a new login helps, because the same request would fail again. */
const FINAL_ERRORS: readonly string[] = [
  'invalid_grant',
  'invalid_client',
  'unauthorized_client',
  'unsupported_grant_type',
  'invalid_scope',
  'invalid_target',
];

/** The tokens that `vmcp login` saved. They are refreshed when they expire. */
export class LoginTokens implements TokenSource {
  private readonly send: Fetch;
  private login: SavedLogin | undefined;
  /**
   * The file's contents when it was last read or written. If it has other tokens now, another process has put them
   * there.
   */
  private onDisk: SavedLogin | undefined;
  private renewing: Promise<string> | undefined;

  constructor(
    private readonly backend: HttpBackendConfig,
    private readonly auth: LoginAuth,
    private readonly context: BackendContext,
  ) {
    this.send = boundedFetch(backend);
  }

  async tokenFor(): Promise<string> {
    if (this.login && isFresh(this.login)) return this.login.accessToken;
    this.renewing ??= withLock(this.auth.tokenFile, () => this.renew()).finally(() => {
      this.renewing = undefined;
    });
    return this.renewing;
  }

  discard(token: string): void {
    if (this.login?.accessToken === token) this.login = { ...this.login, refreshAt: 0 };
  }

  dropIfSuperseded(token: string): boolean {
    const saved = readLogin(this.auth.tokenFile, this.backend.url);
    if (saved?.accessToken === this.onDisk?.accessToken) return this.login?.accessToken !== token;
    this.discard(token);
    return true;
  }

  howToAdd(scopes: readonly string[]): string {
    return this.runLogin(scopes.map((scope) => `--scope ${scope}`));
  }

  private async renew(): Promise<string> {
    const saved = readLogin(this.auth.tokenFile, this.backend.url);
    if (saved?.accessToken !== this.onDisk?.accessToken) this.adopt(saved);
    // Another process's refresh may have got the same access token again. Then only the refresh token is new.
    else if (this.login && saved?.refreshToken !== this.onDisk?.refreshToken)
      this.login = { ...this.login, refreshToken: saved?.refreshToken };
    this.onDisk = saved;
    if (!this.login) throw this.needsLogin('it needs a login');
    if (isFresh(this.login)) return this.login.accessToken;

    const stale = this.login;
    const tokens = await this.refresh(stale);
    if (!isBearer(tokens.token_type)) throw this.giveUp(stale, 'its refresh gave no bearer token');
    const login = loginWith(stale, tokens);
    this.adopt(login);
    try {
      writeLogin(this.auth.tokenFile, login);
      this.onDisk = login;
    } catch (error) {
      this.context.log.warnOnce('refreshed tokens cannot be saved, and will be lost at the next start', {
        error: errorMessage(error),
      });
    }
    return login.accessToken;
  }

  private adopt(login: SavedLogin | undefined): void {
    this.login = login;
    if (login) this.context.secrets.remember(login.accessToken);
  }

  private async refresh(login: SavedLogin): Promise<OAuthTokens> {
    const { issuer, tokenEndpoint, authMethods, client, refreshToken, resource } = login;
    if (!refreshToken) throw this.needsLogin('its login has expired');
    const { OAuthError, refreshAuthorization } = await import('@modelcontextprotocol/client');
    const { authenticateAs } = await import('./client-authentication.js');
    const metadata = {
      issuer,
      token_endpoint: tokenEndpoint,
      token_endpoint_auth_methods_supported: authMethods,
      // The type requires these two, but a refresh does not use them.
      authorization_endpoint: issuer,
      response_types_supported: [],
    };
    const clientInformation = { ...client, client_secret: client.client_secret ?? this.auth.clientSecret };
    try {
      return await refreshAuthorization(issuer, {
        metadata,
        clientInformation,
        addClientAuthentication: authenticateAs(clientInformation),
        refreshToken,
        resource,
        fetchFn: this.send,
      });
    } catch (error) {
      if (!(error instanceof OAuthError) || !FINAL_ERRORS.includes(error.code)) {
        const problem =
          error instanceof OAuthError ? 'its authorization server refused' : describeNetworkError(error);
        throw new NoCredential(this.backend.name, `its login could not be refreshed: ${problem}`, true);
      }
      throw this.giveUp(login, 'its login has expired');
    }
  }

  /** Forgets the refresh token, so that it is not sent again. */
  private giveUp(login: SavedLogin, problem: string): NoCredential {
    this.login = { ...login, refreshToken: undefined };
    return this.needsLogin(problem);
  }

  private needsLogin(problem: string): NoCredential {
    return new NoCredential(this.backend.name, `${problem}. ${this.runLogin()}`);
  }

  private runLogin(flags: readonly string[] = []): string {
    return `Run "vmcp login ${[this.backend.name, ...flags].join(' ')} -c FILE"`;
  }
}

function isFresh({ refreshAt }: SavedLogin): boolean {
  return refreshAt === undefined || refreshAt > Date.now();
}
