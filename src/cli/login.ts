import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import {
  auth,
  computeScopeUnion,
  exchangeAuthorization,
  extractWWWAuthenticateParams,
  type OAuthClientProvider,
  type OAuthDiscoveryState,
  type StoredOAuthClientInformation,
  validateAuthorizationResponseIssuer,
} from '@modelcontextprotocol/client';
import { type ConfigSelection, createSetupLoader } from '../app/setup.js';
import { findBearerChallenge } from '../backend/credentials/challenge.js';
import { authenticateAs } from '../backend/credentials/client-authentication.js';
import {
  loginWith,
  readLogin,
  type SavedLogin,
  withLock,
  writeLogin,
} from '../backend/credentials/saved-login.js';
import { isBearer } from '../backend/credentials/token-source.js';
import type { HttpBackendConfig, LoginAuth } from '../config/backends.js';
import { suggest } from '../config/fields.js';
import { Secrets } from '../core/secrets.js';
import { basicCredentials } from '../net/client-authentication.js';
import { boundedFetch, describeNetworkError, type Fetch } from '../net/outbound.js';
import { errorMessage } from '../util/errors.js';
import { printable } from '../util/strings.js';
import type { Io } from './io.js';
import { type Callback, openCallback } from './login-callback.js';
import { checkHttps, checkPkce, checkSameIssuer } from './login-checks.js';

const OPENERS: Readonly<Record<string, readonly string[]>> = {
  darwin: ['open'],
  win32: ['rundll32', 'url.dll,FileProtocolHandler'],
};

export interface LoginOptions {
  readonly browser: boolean;
  /** Scopes to request in addition to those of the last login. */
  readonly scope?: readonly string[];
}

export async function login(
  io: Io,
  name: string,
  file: ConfigSelection,
  options: LoginOptions,
): Promise<void> {
  const load = await createSetupLoader(file, { environment: io.env, withPins: false });
  const { config, secrets: values } = load();
  const backend = config.backends.find((entry) => entry.name === name);
  const names = config.backends.map((entry) => entry.name);
  if (!backend)
    throw new Error(
      `No backend is named "${name}". ${names.length > 0 ? suggest(name, names) : 'The config has none'}`,
    );
  if (backend.transport === 'stdio' || backend.auth?.type !== 'oauth')
    throw new Error(
      `Backend "${name}" takes no login. Give it a url, and set outgoingAuth.backends.${name}.type to oauth`,
    );

  const state = randomUUID();
  const callback = await openCallback(backend.auth.callbackPort ?? 0, state);
  const secrets = new Secrets();
  secrets.add(values);
  try {
    const { tokenFile } = backend.auth;
    const saved = await authorize(io, backend, backend.auth, callback, state, { ...options, secrets });
    await withLock(tokenFile, async () => writeLogin(tokenFile, saved));
    io.print(printable(`Logged in to "${name}". The tokens are in ${tokenFile}`));
    if (!saved.refreshToken)
      io.printError('The server gave no refresh token, so this login ends when its access token does');
  } catch (error) {
    throw new Error(`The login to "${name}" failed: ${secrets.mask(errorMessage(error))}`);
  } finally {
    callback.close();
  }
}

/**
 * The SDK does discovery, registration, PKCE and the code exchange. This function keeps what it finds out along the
 * way.
 */
async function authorize(
  io: Io,
  backend: HttpBackendConfig,
  settings: LoginAuth,
  callback: Callback,
  state: string,
  { browser, scope: added, secrets }: LoginOptions & { readonly secrets: Secrets },
): Promise<SavedLogin> {
  const { clientId, clientSecret, scopes, tokenFile } = settings;
  const { origin, pathname } = new URL(backend.url);
  const found: {
    client?: StoredOAuthClientInformation;
    discovery?: OAuthDiscoveryState;
    resource: string;
    scope?: string;
    verifier?: string;
  } = {
    client: clientId ? { client_id: clientId, client_secret: clientSecret } : undefined,
    // MCP wants a resource in every request, but the SDK sends one only if the backend has metadata that names it.
    resource: origin + pathname.replace(/^\/$/, ''),
  };
  const provider: OAuthClientProvider = {
    redirectUrl: callback.url,
    clientMetadata: {
      client_name: 'vmcp',
      redirect_uris: [callback.url],
      grant_types: ['authorization_code', 'refresh_token'],
      response_types: ['code'],
      token_endpoint_auth_method: 'none',
    },
    state: () => state,
    // The SDK warns of a client that names no issuer, and a configured one has passed `checkSameIssuer`.
    clientInformation: (context) => found.client && { issuer: context?.issuer, ...found.client },
    saveClientInformation: (client) => void Object.assign(found, { client }),
    saveDiscoveryState(discovery) {
      checkHttps(discovery);
      if (!settings.assumePkce) checkPkce(discovery);
      checkSameIssuer(discovery, settings, backend.url);
      found.discovery = discovery;
    },
    codeVerifier: () => found.verifier ?? '',
    saveCodeVerifier: (verifier) => void Object.assign(found, { verifier }),
    tokens: () => undefined,
    saveTokens: () => undefined,
    saveResourceUrl: (resource) => void Object.assign(found, { resource }),
    redirectToAuthorization(url) {
      url.searchParams.set('resource', found.resource);
      found.scope = url.searchParams.get('scope') ?? undefined;
      show(io, url, browser);
    },
  };

  const fetchFn = boundedFetch(backend);
  const { resourceMetadataUrl, scope: challenged } = await fetchChallenge(backend, fetchFn);
  const earlier = added && readLogin(tokenFile, backend.url)?.scope;
  await auth(provider, {
    serverUrl: origin + pathname,
    resourceMetadataUrl,
    scope: computeScopeUnion(scopes.join(' ') || challenged, earlier, added?.join(' ')),
    fetchFn,
  });
  const { client, discovery, verifier, resource, scope } = found;
  if (!client || !discovery || !verifier) throw new Error('it could not be started');
  const { authorizationServerUrl: issuer, authorizationServerMetadata: metadata } = discovery;

  const answer = await callback.answer();
  const iss = answer.get('iss') ?? undefined;
  // The exchange checks this too, but an error from another issuer must not be shown either.
  validateAuthorizationResponseIssuer({
    iss,
    expectedIssuer: metadata?.issuer,
    issParameterSupported: metadata?.authorization_response_iss_parameter_supported === true,
  });
  const code = answer.get('code');
  if (!code)
    throw new Error(
      `the server answered ${answer.get('error')} (${answer.get('error_description') ?? 'no reason given'})`,
    );
  // The token endpoint's error may repeat what it was sent, decoded or not.
  const { client_id: id, client_secret: secret = '' } = client;
  const sent = [code, verifier, secret];
  secrets.add([
    ...sent,
    ...sent.map(formEncoded),
    basicCredentials({ clientId: id, clientSecret: secret }) ?? '',
  ]);
  // This avoids the SDK's `auth`, which after a refusal prints the response unmasked and sends the code again.
  const tokens = await exchangeAuthorization(issuer, {
    metadata,
    clientInformation: client,
    addClientAuthentication: authenticateAs(client),
    authorizationCode: code,
    iss,
    codeVerifier: verifier,
    redirectUri: callback.url,
    resource,
    fetchFn,
  });
  if (!isBearer(tokens.token_type)) throw new Error('the server gave no bearer token');
  const site = {
    url: backend.url,
    issuer,
    tokenEndpoint: metadata?.token_endpoint ?? new URL('/token', issuer).href,
    authMethods: metadata?.token_endpoint_auth_methods_supported,
    resource,
    scope,
    client: clientId ? { client_id: clientId } : client,
  };
  return loginWith(site, tokens);
}

/** Reads the backend's 401 challenge, which says where to log in and which scopes it wants. */
async function fetchChallenge(
  { url, headers, transport }: HttpBackendConfig,
  send: Fetch,
): Promise<ReturnType<typeof extractWWWAuthenticateParams>> {
  const ping = { method: 'POST', body: JSON.stringify({ jsonrpc: '2.0', id: 0, method: 'ping' }) };
  const response = await send(url, {
    ...(transport !== 'sse' && ping),
    headers: {
      ...headers,
      'content-type': 'application/json',
      accept: 'application/json, text/event-stream',
    },
  }).catch((error) => Promise.reject(new Error(describeNetworkError(error))));
  // The SDK reads the header only if Bearer is its first challenge.
  const bearer = findBearerChallenge(response.headers.get('www-authenticate') ?? '');
  if (bearer) response.headers.set('www-authenticate', bearer);
  return extractWWWAuthenticateParams(response);
}

function formEncoded(value: string): string {
  return new URLSearchParams({ value }).toString().slice('value='.length);
}

function show(io: Io, url: URL, opensBrowser: boolean): void {
  // The address comes from the server, and an opener would run a `file:` or a custom scheme.
  if (!/^https?:$/.test(url.protocol)) throw new Error('its authorization endpoint is not a web address');
  io.print(`Log in at this address:\n${url.href}`);
  if (!opensBrowser) return;
  const [command = 'xdg-open', ...args] = OPENERS[process.platform] ?? [];
  spawn(command, [...args, url.href], { stdio: 'ignore', detached: true })
    .on('error', () => io.printError('No browser could be started. Open the address yourself'))
    .unref();
}
