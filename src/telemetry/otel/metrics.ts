import { MeterProvider } from '@opentelemetry/sdk-metrics';
import { failed, type Middleware, type Route } from '../../core/call.js';
import { type GatewayStats, type Meter, type Observer, secondsSince } from '../../core/observer.js';
import { auditUnavailable, type Recorder } from '../../core/recorder.js';
import { TRANSPORTS } from './attributes.js';
import { type Counted, measureBackendRequest, measureRequest } from './call-metrics.js';
import type { ExportFailed, TelemetryContext } from './context.js';
import { addGauges } from './gauges.js';
import { createInstruments } from './instruments.js';
import { otlpReader, PrometheusReader } from './readers.js';

export interface Metrics {
  readonly meter: Meter;
  readonly incoming: Middleware;
  readonly outgoing: Observer['outgoing'];
  readonly scrape: (() => Promise<string>) | undefined;
  readonly exportFailed: ExportFailed;
  watch(recorder: Recorder): Recorder;
  observe(stats: () => GatewayStats): void;
  stop(): Promise<void>;
}

export async function startMetrics(context: TelemetryContext): Promise<Metrics> {
  const { settings, resource, version, namespace } = context;
  const { name: server, telemetry: config } = settings();
  const { measure, producer } = createInstruments(context);
  const exportFailed: ExportFailed = (signal, items) =>
    measure('vmcp_telemetry_export_failures', { signal }, items);
  const prometheus = config.enablePrometheusMetricsPath ? new PrometheusReader(producer) : undefined;
  const otlp =
    config.endpoint && config.metricsEnabled ? await otlpReader(context, producer, exportFailed) : undefined;
  const provider = new MeterProvider({ resource, readers: [prometheus ?? [], otlp ?? []].flat() });
  const sdkMeter = provider.getMeter('vmcp', version);
  const names = new ItemNames();
  const count = (operation: Counted): void => {
    const outcome = names.bounded(operation.outcome);
    measureRequest(measure, server, outcome === operation.outcome ? operation : { ...operation, outcome });
  };
  const active = new Map<string, number>();

  return {
    exportFailed,
    scrape: prometheus && (() => prometheus.scrape()),
    meter: {
      record: (metric, labels, value) =>
        measure(
          metric,
          metric.startsWith('toolhive_rate_limit') ? { namespace, server, ...labels } : labels,
          value,
        ),
    },
    incoming: (next) => async (call) => {
      const transport = TRANSPORTS[call.caller.source.transport];
      active.set(transport, (active.get(transport) ?? 0) + 1);
      try {
        return await next(call);
      } finally {
        active.set(transport, (active.get(transport) ?? 1) - 1);
      }
    },
    outgoing: (addressOf) => (next) => async (call) => {
      const startedAt = performance.now();
      const outcome = await next(call).catch(failed);
      const address = addressOf(call);
      measureBackendRequest(measure, address, names.bounded(call), outcome, secondsSince(startedAt));
      return outcome;
    },
    watch: (recorder) => countingRecorder(recorder, count),
    observe: (stats) => addGauges(sdkMeter, { server, active, stats }),
    stop: () => provider.shutdown(),
  };
}

/**
 * Requests are counted at the recorder, because everything that a client sends passes it, even if it is refused
 * before the pipeline or audit is off.
 */
function countingRecorder(recorder: Recorder, count: (operation: Counted) => void): Recorder {
  return {
    get status() {
      return recorder.status;
    },
    get isRefusing() {
      return recorder.isRefusing;
    },
    admits(caller) {
      if (recorder.admits(caller)) return true;
      count({ kind: 'http', caller, startedAt: performance.now(), outcome: { failure: auditUnavailable() } });
      return false;
    },
    async record(operation) {
      const isWritten = await recorder.record(operation);
      if (!operation.toClient && operation.kind !== 'change' && !operation.parentId)
        count(isWritten ? operation : { ...operation, outcome: { failure: auditUnavailable() } });
      return isWritten;
    },
    recordIntent: (operation) => recorder.recordIntent(operation),
  };
}

export const MAX_ITEM_NAMES = 1000;

/**
 * Bounds the number of tool and prompt names in labels. A series lasts as long as the process, and a backend may
 * keep adding tools.
 */
export class ItemNames {
  private readonly known = new Set<string>();

  /** Returns the call or outcome itself. Past the limit, it returns a copy whose item is named `other`. */
  bounded<Routed extends { readonly route?: Route }>(routed: Routed): Routed {
    const { route } = routed;
    if (route?.name === undefined || this.known.has(route.name)) return routed;
    if (this.known.size >= MAX_ITEM_NAMES)
      return { ...routed, route: { ...route, name: 'other', target: 'other' } };
    this.known.add(route.name);
    return routed;
  }
}
