import type { Middleware, RoutedCall, Source } from './call.js';
import type { AuditStatus } from './recorder.js';
import type { BackendAddress, BackendStatus } from './status.js';

/**
 * The interface through which telemetry observes the gateway. With telemetry off there is none, and its code is not
 * loaded.
 */
export interface Observer {
  readonly meter: Meter | undefined;
  /** Wraps a whole call. */
  readonly incoming: Middleware;
  /** Wraps each request to a backend. */
  outgoing(addressOf: (call: RoutedCall) => BackendAddress | undefined): Middleware<RoutedCall>;
  /** Returns the body of `/metrics`. It is undefined if that route is off. */
  readonly scrape: (() => Promise<string>) | undefined;
}

/** The state of the gateway at one moment. */
export interface GatewayStats {
  readonly sessions: number;
  readonly streams: Readonly<Record<Source['transport'], number>>;
  readonly childProcesses: number;
  readonly backends: readonly BackendStatus[];
  readonly audit: AuditStatus | undefined;
  /** Undefined without Redis. */
  readonly isStoreUp: boolean | undefined;
}

/** The metrics that parts other than `telemetry/` report. `telemetry/otel/instruments.ts` describes each. */
export type ReportedMetric =
  | 'toolhive_rate_limit_decisions'
  | 'toolhive_rate_limit_fail_open'
  | 'toolhive_rate_limit_redis_errors'
  | 'toolhive_rate_limit_check_latency'
  | 'toolhive_vmcp_backend_revision_reclassifications'
  | `toolhive_vmcp_workflow_${'executions' | 'errors' | 'duration'}`
  | `toolhive_vmcp_optimizer_${'find_tool' | 'call_tool'}_${'requests' | 'errors' | 'duration'}`
  | `toolhive_vmcp_optimizer_${'find_tool_results' | 'call_tool_not_found' | 'token_savings_percent'}`
  | 'vmcp_redis_errors';

/** The labels of a metric. A value must never be a string that a client chose. */
export type Labels = Readonly<Record<string, string | undefined>>;

/** Records metrics. */
export interface Meter {
  /** Adds to a counter, by default one, or observes a histogram's value. Durations are in seconds. */
  record(metric: ReportedMetric, labels: Labels, value?: number): void;
}

export function secondsSince(startedAt: number): number {
  return (performance.now() - startedAt) / 1000;
}
