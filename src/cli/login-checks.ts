import type { OAuthDiscoveryState } from '@modelcontextprotocol/client';

// What MCP asks a client to check of an authorization server, and the SDK does not.

export function checkPkce({
  resourceMetadata,
  authorizationServerMetadata: metadata,
}: OAuthDiscoveryState): void {
  // With neither document it is a server of 2025-03-26, which has fixed endpoints and always PKCE.
  if (!resourceMetadata && !metadata) return;
  if (!metadata?.code_challenge_methods_supported?.includes('S256'))
    throw new Error(
      'its authorization server does not list S256 in code_challenge_methods_supported, as MCP requires',
    );
}
