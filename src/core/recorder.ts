import type { Subject } from '../protocol/methods.js';
import type { TraceContext } from '../protocol/trace-context.js';
import type { JsonObject } from '../util/json.js';
import type { Caller, Outcome } from './call.js';
import { Failure } from './failure.js';

/** Something that happened, with everything that its audit event needs. */
export interface Operation {
  readonly id?: string;
  readonly parentId?: string;
  readonly kind: 'request' | 'notification' | 'stream' | 'http' | 'change' | 'workflow';
  /** For the kind `workflow`: the event's type, and the fields of its `target`. */
  readonly workflow?: {
    readonly type: EventType;
    readonly target: Readonly<Record<string, string | undefined>>;
  };
  readonly method?: string;
  readonly params?: JsonObject;
  /** The item that it is about, if the method and params do not say. */
  readonly subject?: Subject;
  /** Further keys for `metadata.extra`. */
  readonly extra?: JsonObject;
  readonly caller: Caller;
  readonly trace?: TraceContext;
  /** Set on a message to the client. `backend` is who sent it. */
  readonly toClient?: { readonly backend: string | undefined };
  /** A reading of `performance.now()`. */
  readonly startedAt: number;
  readonly outcome: Outcome;
}

/** The state of the audit log, as `/status` and the metrics report it. */
export interface AuditStatus {
  readonly healthy: boolean;
  /** Lines that wait to be written. */
  readonly unwritten: number;
  /** Events that were dropped under `audit.onFailure: continue`. */
  readonly lost: number;
}

/** Writes audit events. */
export interface Recorder {
  /** Undefined while audit is off. */
  readonly status: AuditStatus | undefined;
  /** True while nothing new may begin, because its event could not be written. */
  readonly isRefusing: boolean;
  /** Whether a client's request may begin. A refused request is counted, and gets no event of its own. */
  admits(caller: Caller): boolean;
  /** Resolves to true once the operating system has the event, or to false if the reply must be withheld. */
  record(operation: Operation): Promise<boolean>;
  /** Does the same for the intent record of a call that is about to go to its backend. */
  recordIntent(operation: Operation): Promise<boolean>;
}

const DONE = Promise.resolve(true);

export const NO_RECORDER: Recorder = {
  status: undefined,
  isRefusing: false,
  admits: () => true,
  record: () => DONE,
  recordIntent: () => DONE,
};

export function auditUnavailable(): Failure {
  return new Failure(
    'internal_error',
    'The audit log cannot be written, so the request is refused. Try again later',
    { status: 503 },
  );
}

/** The values of an audit event's `type`. */
export const EVENT_TYPES = [
  'mcp_initialize',
  'mcp_tool_call',
  'mcp_resource_read',
  'mcp_prompt_get',
  'mcp_completion',
  'mcp_tools_list',
  'mcp_resources_list',
  'mcp_prompts_list',
  'mcp_notification',
  'mcp_ping',
  'mcp_logging',
  'mcp_roots_list_changed',
  'mcp_request',
  'http_request',
  'sse_connection',
  'vmcp_workflow_started',
  'vmcp_workflow_completed',
  'vmcp_workflow_failed',
  'vmcp_workflow_timed_out',
  'vmcp_workflow_step_started',
  'vmcp_workflow_step_completed',
  'vmcp_workflow_step_failed',
  'vmcp_workflow_step_skipped',
  'vmcp_tool_changed',
] as const;

export type EventType = (typeof EVENT_TYPES)[number];
