import { PrometheusSerializer } from '@opentelemetry/exporter-prometheus';
import {
  AggregationTemporality,
  InstrumentType,
  type MetricData,
  type MetricProducer,
  MetricReader,
  PeriodicExportingMetricReader,
  type ResourceMetrics,
} from '@opentelemetry/sdk-metrics';
import { exporterOptions, reportExports } from './collector.js';
import type { ExportFailed, TelemetryContext } from './context.js';

const EXPORT_INTERVAL_MS = 30_000;

/**
 * Gauges use delta temporality, because a cumulative one would keep the last value of a backend that has been
 * removed.
 */
function selectTemporality(type: InstrumentType): AggregationTemporality {
  return type === InstrumentType.OBSERVABLE_GAUGE
    ? AggregationTemporality.DELTA
    : AggregationTemporality.CUMULATIVE;
}

export class PrometheusReader extends MetricReader {
  /** The output has no timestamps, and does not repeat the scope's labels on every series. */
  private readonly serializer = new PrometheusSerializer('', false, undefined, false, true);

  constructor(producer: MetricProducer) {
    super({ aggregationTemporalitySelector: selectTemporality, metricProducers: [producer] });
  }

  async scrape(): Promise<string> {
    const { resource, scopeMetrics } = (await this.collect()).resourceMetrics;
    const renamed = scopeMetrics.map(({ scope, metrics }) => ({
      scope,
      metrics: metrics.map(withUnitInName),
    }));
    return this.serializer.serialize({ resource, scopeMetrics: renamed }).replace(/\n?$/, '\n');
  }

  protected async onShutdown(): Promise<void> {}

  protected async onForceFlush(): Promise<void> {}
}

/** Adds the unit to a duration's name, as the Collector and Go's exporter do. ToolHive's dashboards expect that. */
function withUnitInName(metric: MetricData): MetricData {
  const { descriptor } = metric;
  if (descriptor.unit !== 's') return metric;
  return { ...metric, descriptor: { ...descriptor, name: `${descriptor.name}_seconds`, unit: '' } };
}

export async function otlpReader(
  { settings, log }: TelemetryContext,
  producer: MetricProducer,
  failed: ExportFailed,
): Promise<MetricReader> {
  const { OTLPMetricExporter } = await import('@opentelemetry/exporter-metrics-otlp-proto');
  const exporter = new OTLPMetricExporter(exporterOptions('metrics', () => settings().telemetry));
  exporter.selectAggregationTemporality = selectTemporality;
  reportExports<ResourceMetrics>(exporter, 'metrics', log, (_batch, hasFailed) => {
    if (hasFailed) failed('metrics', 1);
  });
  return new PeriodicExportingMetricReader({
    exporter,
    exportIntervalMillis: EXPORT_INTERVAL_MS,
    metricProducers: [producer],
  });
}
