import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { createRemoteJWKSet, customFetch, errors, type JWTVerifyGetKey } from 'jose';
import { allowsPrivateIp, type OidcConfig } from '../../config/incoming.js';
import { PrivateAddressError } from '../../net/addresses.js';
import { oauthRequest } from '../../net/client-authentication.js';
import { boundedFetch, describeNetworkError, type Fetch } from '../../net/outbound.js';
import { asObject, asString, isObject, type JsonObject } from '../../util/json.js';

/** Tokens with made-up key ids can make the gateway fetch the keys at most this often. */
const KEY_REFETCH_GAP_MS = 1000;
const KEY_LIFETIME_MS = 10 * 60_000;
const OIDC_PATH = '/.well-known/openid-configuration';
const OAUTH_PATH = '/.well-known/oauth-authorization-server';

/** The provider could not say whether a token is valid. The message is for the operator, not for the client. */
export class ProviderError extends Error {}

type KeySet = ReturnType<typeof createRemoteJWKSet>;

/** The gateway's client for the identity provider: discovery, keys and introspection. */
export class IdentityProvider {
  private readonly send: Fetch;
  private keySet: Promise<KeySet> | undefined;

  /** `clientSecret` returns the current secret, which may be rotated. */
  constructor(
    private readonly config: OidcConfig,
    private readonly clientSecret: () => string | undefined,
  ) {
    this.send = boundedFetch({ ...config, publicOnly: !allowsPrivateIp(config) });
  }

  /** An unknown key id causes the keys to be fetched again, so a key rotation needs no restart. */
  readonly keyFor: JWTVerifyGetKey = async (header, token) => {
    const keys = await this.keys();
    const fetchedJustNow = keys.coolingDown;
    try {
      return await keys(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey) || !fetchedJustNow) throw error;
      await sleep(KEY_REFETCH_GAP_MS + 50);
      return keys(header, token);
    }
  };

  async introspect(url: string, token: string): Promise<JsonObject> {
    const request = oauthRequest(
      { ...this.config, clientSecret: this.clientSecret() },
      { token, token_type_hint: 'access_token' },
    );
    const result = await this.json('introspection', url, request);
    if (typeof result.active === 'boolean') return result;
    throw new ProviderError(`${url} does not answer as an RFC 7662 endpoint`);
  }

  private keys(): Promise<KeySet> {
    this.keySet ??= this.openKeySet().catch((error) => {
      this.keySet = undefined;
      throw error;
    });
    return this.keySet;
  }

  private async openKeySet(): Promise<KeySet> {
    return createRemoteJWKSet(new URL(this.config.jwksUrl ?? (await this.discoverKeys())), {
      cooldownDuration: KEY_REFETCH_GAP_MS,
      cacheMaxAge: KEY_LIFETIME_MS,
      [customFetch]: async (url) => {
        const document = await this.json('fetching the keys', url, await this.keyCredentials());
        if (!Array.isArray(document.keys) || !document.keys.every(isObject))
          throw new ProviderError(`${url} is not a key set`);
        return Response.json(document);
      },
    });
  }

  /** The file is read each time, because Kubernetes replaces it within the hour. */
  private async keyCredentials(): Promise<RequestInit | undefined> {
    const { jwksAuthTokenPath: file } = this.config;
    if (!file) return undefined;
    const token = await readFile(file, 'utf8').catch(() =>
      Promise.reject(new ProviderError(`${file} cannot be read`)),
    );
    return { headers: { authorization: `Bearer ${token.trim()}` } };
  }

  private async discoverKeys(): Promise<string> {
    const { issuer, insecureAllowHttp } = this.config;
    const metadata = await this.metadata();
    if (metadata.issuer !== issuer)
      throw new ProviderError(
        `it calls itself "${metadata.issuer}". Set incomingAuth.oidc.issuer to exactly that`,
      );
    const url = asString(metadata.jwks_uri) ?? '';
    if (URL.canParse(url) && (url.startsWith('https:') || insecureAllowHttp)) return url;
    throw new ProviderError('its metadata has no HTTPS jwks_uri. Set incomingAuth.oidc.jwksUrl');
  }

  /** Tries each well-known location of the metadata. If all fail, it throws the first failure. */
  private async metadata(): Promise<JsonObject> {
    const { origin, pathname } = new URL(this.config.issuer);
    const path = pathname.replace(/\/$/, '');
    let firstFailure: unknown;
    for (const place of new Set([path + OIDC_PATH, OAUTH_PATH + path, OIDC_PATH + path])) {
      try {
        return await this.json('discovery', origin + place);
      } catch (error) {
        firstFailure ??= error;
      }
    }
    throw firstFailure;
  }

  private async json(step: string, url: string, init?: RequestInit): Promise<JsonObject> {
    const providerError = (problem: string): ProviderError =>
      new ProviderError(`${step} at ${url} failed: ${problem}`);
    const response = await this.send(url, init).catch((error) => {
      throw providerError(
        error instanceof PrivateAddressError
          ? 'it has a private address. If that is meant, set incomingAuth.oidc.jwksAllowPrivateIp'
          : describeNetworkError(error),
      );
    });
    if (!response.ok) throw providerError(`it answered HTTP ${response.status}`);
    return asObject(
      await response.json().catch(() => Promise.reject(providerError('its reply is not JSON'))),
    );
  }
}
