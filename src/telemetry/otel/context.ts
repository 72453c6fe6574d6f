import type { Resource } from '@opentelemetry/resources';
import type { Settings } from '../../config/schema.js';
import type { Environment } from '../../config/variables.js';
import type { Logger } from '../../core/logger.js';
import type { Secrets } from '../../core/secrets.js';

/** What traces, metrics and logs all need. */
export interface TelemetryContext {
  readonly settings: Settings;
  readonly version: string;
  readonly namespace: string;
  readonly environment: Environment;
  readonly resource: Resource;
  readonly log: Logger;
  readonly secrets: Secrets;
}

export type Signal = 'traces' | 'metrics' | 'logs';

/** Counts items that never reached their collector. */
export type ExportFailed = (signal: Signal, items: number) => void;
