import { extraOf } from '../audit/chain/format.js';
import { typeOfRequest } from '../audit/classify.js';
import { asObject, asString } from '../util/json.js';
import type { Entry } from './input/reader.js';

/** The outcome of a call whose intent is in the log and whose event is not. */
export const UNFINISHED = 'unfinished';

/** An audit event of vmcp's or ToolHive's, flattened. A missing text is empty. */
export interface AuditEvent {
  readonly entry: Entry;
  readonly id: string;
  readonly parentId: string;
  readonly time: string;
  readonly type: string;
  readonly outcome: string;
  /** Empty for a success. */
  readonly reason: string;
  /** The backend if there was one, also in a log that names the gateway throughout. */
  readonly component: string;
  readonly isRouted: boolean;
  readonly user: string;
  readonly userId: string;
  readonly client: string;
  readonly address: string;
  readonly session: string;
  /** The tool, prompt or resource, else the method or the path. */
  readonly target: string;
  /** Only on a tool call: the name that the client used, and the backend's own. */
  readonly tool: string;
  readonly backendTool: string;
  readonly duration: number | undefined;
  readonly error: string;
}

function isIntent({ value }: Entry): boolean {
  return (
    value.msg === 'audit_intent' ||
    (value.msg === undefined && value.outcome === undefined && 'chain' in extraOf(value))
  );
}

/** Undefined for any other line of a log. */
export function eventOf(entry: Entry): AuditEvent | undefined {
  const { value } = entry;
  if (typeof value.audit_id !== 'string') return undefined;
  const [extra, target, subjects, source] = [
    extraOf(value),
    asObject(value.target),
    asObject(value.subjects),
    asObject(value.source),
  ];
  const [type, outcome] = isIntent(entry)
    ? [typeOfRequest(asString(target.method)), UNFINISHED]
    : [value.type, value.outcome];
  if (typeof type !== 'string' || typeof outcome !== 'string') return undefined;
  const isToolCall = type === 'mcp_tool_call';
  return {
    entry,
    id: value.audit_id,
    parentId: textOf(extra.parent_audit_id),
    time: textOf(value.logged_at ?? value.time),
    type,
    outcome,
    reason: outcome === 'success' ? '' : textOf(extra.failure_reason) || outcome,
    component: textOf(extra.backend_name) || textOf(value.component),
    isRouted: Boolean(extra.backend_name),
    user: textOf(subjects.user) || textOf(subjects.user_id),
    userId: textOf(subjects.user_id),
    client: textOf(asObject(asObject(source.extra).client).name ?? subjects.client_name),
    address: textOf(source.value),
    session: textOf(extra.session),
    target: textOf(target.name ?? target.method ?? target.endpoint),
    tool: isToolCall ? textOf(target.name) : '',
    backendTool: isToolCall ? textOf(extra.backend_target) : '',
    duration: numberOf(extra.duration_ms),
    error: textOf(extra.jsonrpc_error_message),
  };
}

/** Some log stores export every value as text. */
function numberOf(value: unknown): number | undefined {
  const number = typeof value === 'string' ? Number(value || Number.NaN) : value;
  return typeof number === 'number' && Number.isFinite(number) ? number : undefined;
}

function textOf(value: unknown): string {
  return typeof value === 'string' ? value : '';
}
