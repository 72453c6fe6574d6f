import type { Caller, Outcome, RoutedCall } from '../../core/call.js';
import { toWire } from '../../core/failure.js';
import { secondsSince } from '../../core/observer.js';
import type { Operation } from '../../core/recorder.js';
import type { BackendAddress } from '../../core/status.js';
import { eraOf } from '../../protocol/mcp.js';
import {
  actionLabel,
  errorTypeLabel,
  itemLabels,
  knownHttpMethod,
  knownMethod,
  networkLabel,
  TRANSPORTS,
} from './attributes.js';
import type { Measure } from './instruments.js';

export type Counted = Pick<Operation, 'kind' | 'method' | 'caller' | 'startedAt' | 'outcome'>;

/** Records the metrics of a client's message, under ToolHive's names and labels. */
export function measureRequest(measure: Measure, server: string, operation: Counted): void {
  const { kind, method, caller, outcome } = operation;
  const seconds = secondsSince(operation.startedAt);
  const { transport } = caller.source;
  const code = httpStatus(kind, caller, outcome);
  const name = knownMethod(method);
  const item = outcome.route?.name ?? '';
  const labels = {
    method: knownHttpMethod(caller.source.httpMethod),
    status_code: String(code),
    status: code >= 400 ? 'error' : 'success',
    mcp_method: name,
    mcp_resource_id: item,
    server,
    transport: TRANSPORTS[transport],
  };
  measure('toolhive_mcp_requests', labels);
  measure('toolhive_mcp_request_duration', labels, seconds);
  if (method === undefined) return;

  const error = errorTypeLabel(outcome);
  if (method === 'tools/call')
    measure('toolhive_mcp_tool_calls', { server, tool: item, status: error ? 'error' : 'success' });
  measure(
    'mcp.server.operation.duration',
    {
      'mcp.method.name': name,
      'jsonrpc.protocol.version': '2.0',
      'network.transport': networkLabel(transport),
      ...(transport !== 'stdio' && { 'network.protocol.name': 'http', 'network.protocol.version': '1.1' }),
      ...(error && { 'error.type': error }),
      ...itemLabels(method, outcome.route),
    },
    seconds,
  );
}

export function measureBackendRequest(
  measure: Measure,
  backend: BackendAddress | undefined,
  { method, route }: RoutedCall,
  outcome: Outcome,
  seconds: number,
): void {
  const error = errorTypeLabel(outcome);
  const labels = {
    'target.workload_id': route.backend,
    'target.workload_name': route.backend,
    'target.base_url': backend?.origin ?? '',
    'target.transport_type': backend?.transport ?? '',
    action: actionLabel(method),
    'mcp.method.name': knownMethod(method),
    'mcp.protocol.revision': backend?.revision ?? '',
    ...(route.name !== undefined && { [route.tool ? 'tool_name' : 'prompt_name']: route.target }),
  };
  measure('toolhive_vmcp_backend_requests', labels);
  measure('toolhive_vmcp_backend_requests_duration', labels, seconds);
  if (outcome.failure) measure('toolhive_vmcp_backend_errors', labels);
  measure(
    'mcp.client.operation.duration',
    {
      'mcp.method.name': knownMethod(method),
      'network.transport': networkLabel(backend?.transport),
      ...(error && { 'error.type': error }),
    },
    seconds,
  );
}

function httpStatus(kind: Operation['kind'], { revision }: Caller, { failure }: Outcome): number {
  if (failure) return toWire(failure, eraOf(revision)).status;
  return kind === 'notification' ? 202 : 200;
}
