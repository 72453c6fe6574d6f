import { randomUUID } from 'node:crypto';
import {
  detectResources,
  envDetector,
  type Resource,
  resourceFromAttributes,
} from '@opentelemetry/resources';
import type { Call, Middleware } from '../../core/call.js';
import type { GatewayStats, Observer } from '../../core/observer.js';
import type { Recorder } from '../../core/recorder.js';
import { waitAtMost } from '../../util/async.js';
import type { TelemetryContext } from './context.js';

const LAST_EXPORT_WAIT_MS = 3000;

/** Metrics, traces and OTLP logs, as the app sees them. */
export interface Telemetry extends Observer {
  /** Wraps a recorder, so that its operations are also counted. */
  wrapRecorder(recorder: Recorder): Recorder;
  observe(stats: () => GatewayStats): void;
  copyAuditLine(line: string): void;
  /** Exports what is still waiting. */
  stop(): Promise<void>;
}

/** Each signal's code is loaded only if that signal is on. */
export async function createTelemetry(options: Omit<TelemetryContext, 'resource'>): Promise<Telemetry> {
  const { telemetry: config, audit } = options.settings();
  const context = { ...options, resource: buildResource(options) };
  const hasMetrics = config.enablePrometheusMetricsPath || (config.endpoint && config.metricsEnabled);
  const metrics = hasMetrics ? await (await import('./metrics.js')).startMetrics(context) : undefined;
  const failed = metrics?.exportFailed;
  const tracing =
    config.endpoint && config.tracingEnabled
      ? (await import('./tracing.js')).startTracing(context, failed)
      : undefined;
  const logs =
    audit.enabled && audit.otlp
      ? (await import('./audit-logs.js')).startAuditLogs(context, failed)
      : undefined;
  // The counters start at zero, because Prometheus sees no increase in a counter that first appears with a higher
  // value.
  if (tracing) failed?.('traces', 0);
  if (logs) failed?.('logs', 0);
  return {
    meter: metrics?.meter,
    scrape: metrics?.scrape,
    incoming: both(tracing?.incoming, metrics?.incoming),
    outgoing: (addressOf) => both(tracing?.outgoing, metrics?.outgoing(addressOf)),
    wrapRecorder: (recorder) => metrics?.watch(recorder) ?? recorder,
    observe: (stats) => metrics?.observe(stats),
    copyAuditLine: (line) => logs?.send(line),
    async stop() {
      const sent = Promise.allSettled([logs?.stop(), tracing?.stop(), metrics?.stop()]);
      if (!(await waitAtMost(LAST_EXPORT_WAIT_MS, sent)))
        options.log.warn('the collector did not take the last telemetry in time');
    },
  };
}

function both<C extends Call>(
  outer: Middleware<C> | undefined,
  inner: Middleware<C> | undefined,
): Middleware<C> {
  return (next) => {
    const handler = inner?.(next) ?? next;
    return outer?.(handler) ?? handler;
  };
}

/**
 * The config takes precedence over `OTEL_RESOURCE_ATTRIBUTES` and `OTEL_SERVICE_NAME`, and those over the defaults.
 */
function buildResource({ settings, version }: Pick<TelemetryContext, 'settings' | 'version'>): Resource {
  const { name, telemetry } = settings();
  const { customAttributes, serviceName, serviceVersion } = telemetry;
  const defaults = { 'service.name': name, 'service.version': version, 'service.instance.id': randomUUID() };
  const configured = { ...customAttributes, 'service.name': serviceName, 'service.version': serviceVersion };
  return resourceFromAttributes(defaults)
    .merge(detectResources({ detectors: [envDetector] }))
    .merge(resourceFromAttributes(configured));
}
