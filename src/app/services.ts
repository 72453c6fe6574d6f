import type { Settings } from '../config/schema.js';
import type { Environment } from '../config/variables.js';
import type { Logger } from '../core/logger.js';
import type { Meter } from '../core/observer.js';
import type { Secrets } from '../core/secrets.js';
import type { Store } from '../core/store.js';
import { createMemoryStore } from '../store/memory-store.js';
import type { Telemetry } from '../telemetry/otel/telemetry.js';

// The Redis client and the OpenTelemetry SDK are large, so each is loaded only for a config that needs it.

/** What telemetry and the store need from the app. */
export interface Services {
  readonly settings: Settings;
  readonly version: string;
  readonly environment: Environment;
  readonly idleTimeout: number;
  readonly log: Logger;
  readonly secrets: Secrets;
}

/** `fromResources` tells whether the config came from Kubernetes resources. */
export async function startTelemetry(
  services: Services,
  fromResources: boolean,
): Promise<Telemetry | undefined> {
  const { telemetry, audit } = services.settings();
  const exports = telemetry.endpoint && (telemetry.tracingEnabled || telemetry.metricsEnabled);
  if (!exports && !telemetry.enablePrometheusMetricsPath && !(audit.enabled && audit.otlp)) return undefined;
  if (fromResources) dropCollectorHeaders(services.log);
  const { createTelemetry } = await import('../telemetry/otel/telemetry.js');
  return createTelemetry({ ...services, namespace: namespace(services) });
}

/**
 * The OpenTelemetry SDK reads these variables itself, and would send them to whichever collector a resource's
 * author names.
 */
function dropCollectorHeaders(log: Logger): void {
  for (const variable of Object.keys(process.env)) {
    if (!/^OTEL_EXPORTER_OTLP_(\w+_)?HEADERS$/i.test(variable)) continue;
    delete process.env[variable];
    log.warn('a variable is not sent to a collector that a resource names', {
      variable,
      remedy: 'use the sensitiveHeaders of an MCPTelemetryConfig',
    });
  }
}

export async function startStore(services: Services, meter: Meter | undefined): Promise<Store> {
  const { redis } = services.settings().sessionStorage;
  if (!redis) return createMemoryStore();
  const { openRedisStore } = await import('../store/redis-store.js');
  return openRedisStore({ ...services, redis, namespace: namespace(services), meter });
}

function namespace({ environment }: Services): string {
  return environment.VMCP_NAMESPACE || 'local';
}
