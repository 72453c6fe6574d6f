import type { Meter as SdkMeter } from '@opentelemetry/api';
import type { GatewayStats, Labels } from '../../core/observer.js';
import { TRANSPORTS } from './attributes.js';

/** A gauge's value, or its values by label. An undefined one is not reported. */
type Reading = number | boolean | undefined | readonly (readonly [value: number | boolean, Labels])[];

interface Gauge {
  readonly help: string;
  readonly isCounter?: boolean;
  read(stats: GatewayStats): Reading;
}

export interface GaugeSources {
  readonly server: string;
  /** The calls in flight, by transport. */
  readonly active: ReadonlyMap<string, number>;
  stats(): GatewayStats;
}

/** Adds the metrics that are read only when they are collected, and so cost a call nothing. */
export function addGauges(meter: SdkMeter, { server, active, stats }: GaugeSources): void {
  const gauges: Readonly<Record<string, Gauge>> = {
    toolhive_mcp_active_connections: {
      help: 'Calls in flight, and open event streams',
      read: ({ streams }) => [
        ...[...active].map(([transport, calls]) => [calls, { server, transport }] as const),
        [streams.http, { server, transport: TRANSPORTS.http, connection_type: 'sse' }],
        [streams.sse, { server, transport: TRANSPORTS.sse, connection_type: 'sse' }],
      ],
    },
    toolhive_vmcp_backends_discovered: { help: 'Backends', read: ({ backends }) => backends.length },
    vmcp_sessions: { help: 'Client sessions that this replica holds', read: ({ sessions }) => sessions },
    vmcp_child_processes: {
      help: 'Processes of stdio backends',
      read: ({ childProcesses }) => childProcesses,
    },
    vmcp_backend_up: {
      help: 'Whether a backend is healthy or degraded',
      read: ({ backends }) =>
        backends.map(({ name, health }) => [
          health === 'healthy' || health === 'degraded',
          { backend: name },
        ]),
    },
    vmcp_backend_circuit_state: {
      help: "1 for the state that a backend's circuit breaker is in",
      read: ({ backends }) =>
        backends.flatMap(({ name, circuit }) =>
          ['closed', 'open', 'half-open'].map(
            (state) => [state === circuit, { backend: name, state }] as const,
          ),
        ),
    },
    vmcp_audit_sink_healthy: {
      help: 'Whether audit events can be written',
      read: ({ audit }) => audit?.healthy,
    },
    vmcp_audit_unwritten_lines: {
      help: 'Audit lines that wait to be written',
      read: ({ audit }) => audit?.unwritten,
    },
    vmcp_audit_events_lost: {
      help: 'Audit events dropped under audit.onFailure: continue',
      isCounter: true,
      read: ({ audit }) => audit?.lost,
    },
    vmcp_redis_up: { help: 'Whether Redis is connected', read: ({ isStoreUp }) => isStoreUp },
    process_resident_memory_bytes: { help: 'Resident memory', read: () => process.memoryUsage.rss() },
    process_cpu_seconds: {
      help: 'CPU time, user and system',
      isCounter: true,
      read: () => (process.cpuUsage().user + process.cpuUsage().system) / 1e6,
    },
  };
  const observed = Object.entries(gauges).map(([name, { help: description, isCounter, read }]) => ({
    read,
    instrument: isCounter
      ? meter.createObservableCounter(name, { description })
      : meter.createObservableGauge(name, { description }),
  }));
  meter.addBatchObservableCallback(
    (result) => {
      const now = stats();
      for (const { instrument, read } of observed) {
        const reading = read(now) ?? [];
        for (const [value, labels] of typeof reading === 'object' ? reading : [[reading, {}] as const])
          result.observe(instrument, Number(value), labels);
      }
    },
    observed.map(({ instrument }) => instrument),
  );
}
