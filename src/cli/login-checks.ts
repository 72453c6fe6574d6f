import type { OAuthDiscoveryState } from '@modelcontextprotocol/client';
import { readLogin } from '../backend/credentials/saved-login.js';
import type { LoginAuth } from '../config/backends.js';
import { isCleartextUrl } from '../net/addresses.js';

// The checks of an authorization server that MCP asks of a client, and that the SDK does not make.

export function checkPkce({
  resourceMetadata,
  authorizationServerMetadata: metadata,
}: OAuthDiscoveryState): void {
  // A server with neither document follows 2025-03-26, which has fixed endpoints and always uses PKCE.
  if (!resourceMetadata && !metadata) return;
  if (!metadata?.code_challenge_methods_supported?.includes('S256'))
    throw new Error(
      'its authorization server does not list S256 in code_challenge_methods_supported. If it has PKCE all the same, set oauth.assumePkce: true',
    );
}

/** The SDK refuses only a plain HTTP token endpoint, and by then the user has already typed a password. */
export function checkHttps({
  authorizationServerUrl,
  authorizationServerMetadata: metadata,
}: OAuthDiscoveryState): void {
  const endpoints = [
    metadata?.authorization_endpoint,
    metadata?.token_endpoint,
    metadata?.registration_endpoint,
  ];
  const exposed = [authorizationServerUrl, ...endpoints].find(
    (address) => address && isCleartextUrl(address),
  );
  if (exposed)
    throw new Error(
      `its authorization server uses ${new URL(exposed).origin}, which is neither HTTPS nor loopback`,
    );
}

/**
 * A configured client belongs to the issuer of its last login. A backend must not be able to send its secret to
 * another.
 */
export function checkSameIssuer(
  { authorizationServerUrl: issuer }: OAuthDiscoveryState,
  { clientId, tokenFile }: LoginAuth,
  backendUrl: string,
): void {
  const last = readLogin(tokenFile, backendUrl);
  if (!last || last.client.client_id !== clientId) return;
  // A final slash does not move the server's metadata.
  if (last.issuer.replace(/\/$/, '') !== issuer.replace(/\/$/, ''))
    throw new Error(
      `its clientId belongs to ${last.issuer}, but the backend now names ${issuer}. If that is meant, delete ${tokenFile}`,
    );
}
