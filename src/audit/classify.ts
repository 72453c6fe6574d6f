import type { AuditConfig } from '../config/schema.js';
import { type FailureReason, toWire } from '../core/failure.js';
import type { EventType, Operation } from '../core/recorder.js';
import type { RpcError } from '../protocol/jsonrpc.js';
import { eraOf } from '../protocol/mcp.js';
import { isNotificationMethod, methodInfo } from '../protocol/methods.js';

export function requestEventType(method: string | undefined): EventType {
  return (!isNotificationMethod(method) && methodInfo(method).eventType) || 'mcp_request';
}

export function eventType({ kind, method, workflow, outcome }: Operation): EventType {
  switch (kind) {
    case 'request':
      return outcome.recordedAs ? 'mcp_request' : requestEventType(method);
    case 'notification':
      return (isNotificationMethod(method) && methodInfo(method).eventType) || 'mcp_notification';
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

/** The outcome of an operation, as its event reports it. */
export interface EventOutcome {
  readonly outcome: 'success' | 'failure' | 'denied' | 'error' | 'application_error';
  readonly reason?: FailureReason | 'tool_error';
  /** The error as the client received it. */
  readonly error?: RpcError;
}

export function classifyOutcome({ outcome, caller, method }: Operation, config: AuditConfig): EventOutcome {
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

function toolHiveOutcome(status: number, { detectApplicationErrors }: AuditConfig): EventOutcome['outcome'] {
  if (status === 401 || status === 403) return 'denied';
  if (status >= 500) return 'error';
  if (status >= 400) return 'failure';
  return detectApplicationErrors ? 'application_error' : 'success';
}
