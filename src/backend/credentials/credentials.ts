import type { BackendConfig } from '../../config/backends.js';
import type { Config } from '../../config/schema.js';
import type { Sender } from '../../core/call.js';
import { isTracingHeader } from '../../protocol/trace-context.js';

/**
 * Whose credentials a connection carries. It is empty for the gateway's own. Otherwise it has that user's newest
 * token.
 */
export interface CredentialOwner {
  sender?: Sender;
}

/**
 * A key that differs between callers whom the backend knows by different credentials. It is '' for the gateway's
 * own.
 */
export function credentialKey(config: BackendConfig, { user, passthrough }: Sender): string {
  if (config.transport === 'stdio') return '';
  return (config.auth?.type === 'token_exchange' ? user.key : '') + (passthrough?.digest ?? '');
}

/** Whether callers can bring their own credentials. The backend may then refuse every request that has none. */
export function usesCallerCredentials(config: BackendConfig, { passthroughHeaders }: Config): boolean {
  if (config.transport === 'stdio') return false;
  return config.auth?.type === 'token_exchange' || !passthroughHeaders.every(isTracingHeader);
}

/** The name of the backend's authentication in `/status`. */
export function describeAuthType(config: BackendConfig): string {
  if (config.transport === 'stdio') return 'unauthenticated';
  return (
    config.auth?.type ?? (Object.keys(config.headers).length > 0 ? 'header_injection' : 'unauthenticated')
  );
}
