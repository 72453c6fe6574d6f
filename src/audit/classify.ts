import type { AuditConfig } from '../config/schema.js';
import type { EventType } from '../core/event-types.js';
import { type FailureReason, toWire } from '../core/failure.js';
import type { RpcError } from '../core/jsonrpc.js';
import { eraOf } from '../core/protocol.js';
import type { Operation } from '../core/recorder.js';

const REQUEST_TYPES = new Map<string | undefined, EventType>([
  ['initialize', 'mcp_initialize'],
  ['server/discover', 'mcp_initialize'],
  ['tools/call', 'mcp_tool_call'],
  ['resources/read', 'mcp_resource_read'],
  ['prompts/get', 'mcp_prompt_get'],
  ['completion/complete', 'mcp_completion'],
  ['tools/list', 'mcp_tools_list'],
  ['resources/list', 'mcp_resources_list'],
  ['resources/templates/list', 'mcp_resources_list'],
  ['prompts/list', 'mcp_prompts_list'],
  ['ping', 'mcp_ping'],
  ['logging/setLevel', 'mcp_logging'],
]);

export function typeOfRequest(method: string | undefined): EventType {
  return REQUEST_TYPES.get(method) ?? 'mcp_request';
}

export function typeOf({ kind, method, workflow, outcome }: Operation): EventType {
  switch (kind) {
    case 'request':
      return outcome.recordedAs ? 'mcp_request' : typeOfRequest(method);
    case 'notification':
      return method === 'notifications/roots/list_changed' ? 'mcp_roots_list_changed' : 'mcp_notification';
    case 'stream':
      return 'sse_connection';
    case 'change':
      return 'vmcp_tool_changed';
    case 'workflow':
      return workflow?.type ?? 'mcp_request';
    case 'http':
      return 'http_request';
  }
}

export interface Verdict {
  readonly outcome: 'success' | 'failure' | 'denied' | 'error' | 'application_error';
  readonly reason?: FailureReason | 'tool_error';
  /** As the client received it. */
  readonly error?: RpcError;
}

export function verdictOf({ outcome, caller, method }: Operation, config: AuditConfig): Verdict {
  if (outcome.recordedAs) return { outcome: 'success' };
  if (!outcome.failure) {
    const isToolError = method === 'tools/call' && outcome.result.isError === true;
    return isToolError && config.detectApplicationErrors && !config.dialect
      ? { outcome: 'failure', reason: 'tool_error' }
      : { outcome: 'success' };
  }
  const { status, error } = toWire(outcome.failure, eraOf(caller.revision));
  const named = config.dialect ? toolHiveOutcome(status, config) : 'failure';
  return named === 'success' ? { outcome: named } : { outcome: named, reason: outcome.failure.reason, error };
}

function toolHiveOutcome(status: number, { detectApplicationErrors }: AuditConfig): Verdict['outcome'] {
  if (status === 401 || status === 403) return 'denied';
  if (status >= 500) return 'error';
  if (status >= 400) return 'failure';
  return detectApplicationErrors ? 'application_error' : 'success';
}
