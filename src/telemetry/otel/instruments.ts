import type { MetricProducer } from '@opentelemetry/sdk-metrics';
import type { Labels, ReportedMetric } from '../../core/observer.js';
import type { TelemetryContext } from './context.js';
import { type Instrument, SeriesSet } from './series.js';

const SECONDS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300];

const duration = (help: string, buckets = SECONDS): Instrument => ({ help, buckets, unit: 's' });

const REPORTED: Readonly<Record<ReportedMetric, Instrument>> = {
  toolhive_rate_limit_decisions: { help: 'Decisions of rate limit buckets' },
  toolhive_rate_limit_redis_errors: { help: 'Rate limit checks that Redis did not answer' },
  toolhive_rate_limit_fail_open: { help: "Rate limit checks that fell back to this replica's own buckets" },
  toolhive_rate_limit_check_latency: duration('Time of a rate limit check in Redis', [
    0.001,
    0.005,
    ...SECONDS,
  ]),
  toolhive_vmcp_backend_revision_reclassifications: { help: 'Times that a backend changed its protocol era' },
  toolhive_vmcp_workflow_executions: { help: 'Runs of composite tools' },
  toolhive_vmcp_workflow_errors: { help: 'Runs of composite tools that failed' },
  toolhive_vmcp_workflow_duration: duration('Time of a run of a composite tool'),
  toolhive_vmcp_optimizer_find_tool_requests: { help: 'Calls of find_tool' },
  toolhive_vmcp_optimizer_find_tool_errors: { help: 'Calls of find_tool that failed' },
  toolhive_vmcp_optimizer_find_tool_duration: duration('Time of a call of find_tool'),
  toolhive_vmcp_optimizer_find_tool_results: {
    help: 'Tools that a search gave',
    buckets: [0, 1, 2, 3, 5, 10, 20, 50],
  },
  toolhive_vmcp_optimizer_token_savings_percent: {
    help: 'Share of the whole list that a search saved',
    buckets: [10, 25, 50, 75, 90, 95, 99],
  },
  toolhive_vmcp_optimizer_call_tool_requests: { help: 'Calls of call_tool' },
  toolhive_vmcp_optimizer_call_tool_errors: { help: 'Calls of call_tool that failed' },
  toolhive_vmcp_optimizer_call_tool_not_found: { help: 'Calls of call_tool for an unknown tool' },
  toolhive_vmcp_optimizer_call_tool_duration: duration('Time of a call of call_tool'),
  vmcp_redis_errors: { help: 'Redis commands that failed' },
};

export const INSTRUMENTS = {
  ...REPORTED,
  toolhive_mcp_requests: { help: 'Requests and notifications from clients' },
  toolhive_mcp_request_duration: duration('Time from a request to its outcome'),
  toolhive_mcp_tool_calls: { help: 'Tool calls' },
  'mcp.server.operation.duration': duration('Time of an MCP operation as the gateway serves it'),
  'mcp.client.operation.duration': duration('Time of an MCP operation at a backend'),
  toolhive_vmcp_backend_requests: { help: 'Requests to backends' },
  toolhive_vmcp_backend_errors: { help: 'Requests to backends that failed' },
  toolhive_vmcp_backend_requests_duration: duration('Time of a request to a backend'),
  vmcp_telemetry_export_failures: { help: 'Spans, audit lines and metric exports that no collector took' },
} satisfies Record<string, Instrument>;

export type Measure = (metric: keyof typeof INSTRUMENTS, labels: Labels, value?: number) => void;

export interface Instruments {
  readonly measure: Measure;
  readonly producer: MetricProducer;
}

export function createInstruments({ resource, version }: TelemetryContext): Instruments {
  const tallies = new Map(
    Object.entries<Instrument>(INSTRUMENTS).map(([name, instrument]) => [
      name,
      new SeriesSet(name, instrument),
    ]),
  );
  return {
    measure: (metric, labels, value = 1) => tallies.get(metric)?.record(labels, value),
    producer: {
      async collect() {
        const metrics = [...tallies.values()].flatMap((each) => each.collect());
        const scopeMetrics = [{ scope: { name: 'vmcp', version }, metrics }];
        return { resourceMetrics: { resource, scopeMetrics }, errors: [] };
      },
    },
  };
}
