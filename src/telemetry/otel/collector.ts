import { type ExportResult, ExportResultCode } from '@opentelemetry/core';
import { type CollectorConfig, collectorUrl } from '../../config/telemetry.js';
import type { Logger } from '../../core/logger.js';
import { readCertificateAuthorities } from '../../net/outbound.js';
import { errorMessage } from '../../util/errors.js';
import type { Signal } from './context.js';

interface ExporterOptions {
  readonly url: string;
  headers(): Promise<Record<string, string>>;
  readonly httpAgentOptions: { readonly keepAlive: boolean; readonly ca: string[] | undefined };
}

interface Exporter<Batch> {
  export(batch: Batch, done: (result: ExportResult) => void): void;
}

/** `collector` returns the current settings, whose headers may be rotated. */
export function exporterOptions(signal: Signal, collector: () => CollectorConfig): ExporterOptions {
  const { endpoint = '', insecure, caCertPath, caBundle } = collector();
  return {
    url: `${collectorUrl(endpoint, insecure)}/v1/${signal}`,
    headers: async () => collector().headers,
    httpAgentOptions: {
      keepAlive: true,
      ca: readCertificateAuthorities({ caBundlePath: caCertPath, caBundle }),
    },
  };
}

/** The SDK drops a failed export silently. This warns once for each outage, and calls `ended` after every export. */
export function reportExports<Batch>(
  exporter: Exporter<Batch>,
  signal: Signal,
  log: Logger,
  ended: (batch: Batch, hasFailed: boolean) => void,
): void {
  const send = exporter.export.bind(exporter);
  let wasFailing = false;
  exporter.export = (batch, done) =>
    send(batch, (result) => {
      const hasFailed = result.code !== ExportResultCode.SUCCESS;
      if (hasFailed && !wasFailing)
        log.warn('the collector does not take telemetry', { signal, error: errorMessage(result.error) });
      if (wasFailing && !hasFailed) log.info('the collector takes telemetry again', { signal });
      wasFailing = hasFailed;
      ended(batch, hasFailed);
      done(result);
    });
}
