import type { BackendStatus, Health } from '../../core/status.js';
import type { Gateway } from '../../gateway/gateway.js';
import type { JsonObject } from '../../util/json.js';
import { truncateToChars } from '../../util/strings.js';

// The bodies of the status routes, in ToolHive's shapes.

const NEVER = '0001-01-01T00:00:00Z';
const MAX_ERROR_CHARS = 1024;

export function statusReport(gateway: Gateway): JsonObject {
  const backends = gateway.backends.sort((a, b) => (a.name < b.name ? -1 : 1));
  // An error may quote the backend, which may repeat the credential that it was sent.
  const { secrets, store } = gateway.options;
  // This route asks for no token, so with authentication on it is open to people whom the gateway refuses.
  const isPublic = gateway.settings().incomingAuth.type === 'oidc';
  return {
    backends: backends.map((backend) => ({
      name: backend.name,
      health: backend.health,
      idle: backend.isIdle || undefined,
      transport: backend.transport,
      auth_type: backend.authType,
      mcp_revision: backend.revision,
      error: isPublic
        ? undefined
        : backend.lastError && truncateToChars(secrets.mask(backend.lastError.message), MAX_ERROR_CHARS),
    })),
    healthy: backends.some(({ health }) => health === 'healthy'),
    version: gateway.options.version,
    audit: gateway.options.recorder.status,
    session_storage: store.replication && { provider: 'redis', connected: store.replication.status.isUp },
    group_ref: gateway.settings().groupRef ?? '',
  };
}

export function healthReport(backends: readonly BackendStatus[]): JsonObject {
  const count = (state: Health): number => backends.filter(({ health }) => health === state).length;
  return {
    monitoring_enabled: true,
    summary: {
      Total: backends.length,
      Healthy: count('healthy'),
      Degraded: count('degraded'),
      Unhealthy: count('unhealthy'),
      Unknown: count('unknown'),
      Unauthenticated: count('unauthenticated'),
    },
    backends: Object.fromEntries(backends.map((backend) => [backend.name, describeHealth(backend)])),
  };
}

function describeHealth(backend: BackendStatus): JsonObject {
  return {
    Status: backend.health,
    ConsecutiveFailures: backend.consecutiveFailures,
    LastCheckTime: backend.checkedAt ?? NEVER,
    LastErrorCategory: backend.lastError?.category ?? '',
    LastTransitionTime: backend.changedAt ?? NEVER,
    CircuitState: backend.circuit,
    CircuitLastChanged: backend.circuitChangedAt ?? NEVER,
    MCPRevision: backend.revision ?? '',
  };
}
