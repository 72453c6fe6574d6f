import { OTLPLogExporter } from '@opentelemetry/exporter-logs-otlp-proto';
import { BatchLogRecordProcessor, LoggerProvider, type ReadableLogRecord } from '@opentelemetry/sdk-logs';
import type { CollectorConfig } from '../../config/telemetry.js';
import { asObject, asString } from '../../util/json.js';
import { exporterOptions, reportExports } from './collector.js';
import type { ExportFailed, TelemetryContext } from './context.js';

const MAX_WAITING_LINES = 20_000;
const MAX_WAITING_CHARS = 32 * 1024 * 1024;
const BATCH_LINES = 256;
const INFO = 9;

export interface AuditLogs {
  send(line: string): void;
  stop(): Promise<void>;
}

/**
 * Exports each audit line as the body of a log record, unchanged so that it still verifies. No reply waits for the
 * export.
 */
export function startAuditLogs(
  { settings, resource, log }: TelemetryContext,
  failed: ExportFailed | undefined,
): AuditLogs {
  const collector = (): CollectorConfig => {
    const { audit, telemetry } = settings();
    if (audit.otlp?.endpoint) return audit.otlp;
    return { ...telemetry, headers: { ...telemetry.headers, ...audit.otlp?.headers } };
  };
  const exporter = new OTLPLogExporter(exporterOptions('logs', collector));
  const waiting = { lines: 0, chars: 0 };
  reportExports<ReadableLogRecord[]>(exporter, 'logs', log, (records, hasFailed) => {
    waiting.lines -= records.length;
    for (const { body } of records) waiting.chars -= String(body).length;
    if (hasFailed) failed?.('logs', records.length);
  });
  const batches = new BatchLogRecordProcessor({
    exporter,
    maxQueueSize: MAX_WAITING_LINES,
    maxExportBatchSize: BATCH_LINES,
    scheduledDelayMillis: 1000,
  });
  const provider = new LoggerProvider({ resource, processors: [batches] });
  const logger = provider.getLogger('vmcp.audit');
  return {
    send(line) {
      if (waiting.lines >= MAX_WAITING_LINES || waiting.chars > MAX_WAITING_CHARS) {
        log.warnOnce('the collector is too slow, so some audit events are only in the local log');
        failed?.('logs', 1);
        return;
      }
      waiting.lines++;
      waiting.chars += line.length;
      const { msg, type, outcome, component, metadata } = asObject(JSON.parse(line));
      const attributes = {
        'audit.type': asString(type),
        'audit.outcome': asString(outcome),
        'audit.component': asString(component),
        'audit.trace_id': asString(asObject(asObject(metadata).extra).trace_id),
      };
      logger.emit({
        eventName: asString(msg),
        severityNumber: INFO,
        severityText: 'AUDIT',
        body: line,
        attributes: Object.fromEntries(Object.entries(attributes).filter(([, value]) => value)),
      });
    },
    stop: () => provider.shutdown(),
  };
}
