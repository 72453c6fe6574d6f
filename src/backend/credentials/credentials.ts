import type { BackendConfig } from '../../config/backends.js';
import type { Config } from '../../config/schema.js';
import type { Sender } from '../../core/call.js';
import { isTracingHeader } from '../../protocol/trace-context.js';

/** Whose credentials a connection carries. Empty for the gateway's own; else kept at that user's newest token. */
export interface Holder {
  sender?: Sender;
}

/** Tells apart the callers whom a backend knows by different credentials. Empty for the gateway's own. */
export function credentialKey(config: BackendConfig, { user, passthrough: passed }: Sender): string {
  if (config.transport === 'stdio') return '';
  return (config.auth?.type === 'token_exchange' ? user.key : '') + (passed?.digest ?? '');
}

/** Whether callers can bring credentials of their own, without which the backend may refuse to speak at all. */
export function tellsCallersApart(config: BackendConfig, { passthroughHeaders }: Config): boolean {
  if (config.transport === 'stdio') return false;
  return config.auth?.type === 'token_exchange' || !passthroughHeaders.every(isTracingHeader);
}

/** As `/status` names it. */
export function authTypeOf(config: BackendConfig): string {
  if (config.transport === 'stdio') return 'unauthenticated';
  return (
    config.auth?.type ?? (Object.keys(config.headers).length > 0 ? 'header_injection' : 'unauthenticated')
  );
}
