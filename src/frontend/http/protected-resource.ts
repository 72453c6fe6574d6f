import type { Challenge } from '../../access/authenticator.js';
import type { OidcConfig } from '../../config/incoming.js';
import type { JsonObject } from '../../util/json.js';

// RFC 6750's challenge and RFC 9728's metadata, which tell a client without a valid token where to get one.

export const METADATA_PATH = '/.well-known/oauth-protected-resource';

export const METADATA_HEADERS = {
  'access-control-allow-origin': '*',
  'access-control-allow-methods': 'GET, OPTIONS',
  'access-control-allow-headers': 'mcp-protocol-version, Content-Type, Authorization',
  'access-control-max-age': '86400',
  // The metadata may be built from the request's Host header, so it must not be cached.
  'cache-control': 'no-store',
};

/** A client refuses a resource that does not cover the URL it uses, so HTTP+SSE clients are given `/sse`. */
export function resourceIdentifier(oidc: OidcConfig, origin: string, isSse: boolean): string {
  const resource = oidc.resource ?? `${origin}/mcp`;
  return isSse ? resource.replace(/^([^?]*[^/?])\/mcp\/?(?=\?|$)/, '$1/sse') : resource;
}

export function buildMetadata(oidc: OidcConfig, resource: string): JsonObject {
  const scopes = advertisedScopes(oidc);
  return {
    resource,
    authorization_servers: [oidc.issuer],
    bearer_methods_supported: ['header'],
    scopes_supported: scopes.length > 0 ? scopes : ['openid'],
  };
}

export function challengeHeader({ error, message }: Challenge, oidc: OidcConfig, resource: string): string {
  const { origin, pathname, search } = new URL(resource);
  const parameters = {
    realm: oidc.issuer,
    resource_metadata: origin + METADATA_PATH + pathname.replace(/^\/$/, '') + search,
    scope: advertisedScopes(oidc).join(' '),
    // RFC 6750 section 3.1: a request without a bearer token gets no error code.
    ...(error !== 'invalid_request' && { error, error_description: message }),
  };
  const quoted = Object.entries(parameters).flatMap(([name, value]) =>
    value ? `${name}="${value.replace(/[^ !#-[\]-~]/gu, encodeURIComponent)}"` : [],
  );
  return `Bearer ${quoted.join(', ')}`;
}

function advertisedScopes({ scopes, requiredScopes }: OidcConfig): string[] {
  return [...new Set([...scopes, ...requiredScopes])];
}
