import { readExtra } from '../audit/chain/format.js';
import { requestEventType } from '../audit/classify.js';
import { asObject, asString } from '../util/json.js';
import type { Entry } from './input/reader.js';

/** The outcome of a call whose intent is in the log and whose event is not. */
export const UNFINISHED = 'unfinished';

/** An audit event of vmcp or ToolHive, flattened. A missing string is ''. */
export interface AuditEvent {
  readonly entry: Entry;
  readonly id: string;
  readonly parentId: string;
  readonly time: string;
  readonly type: string;
  readonly outcome: string;
  /** It is '' for a success. */
  readonly reason: string;
  /** The backend, if there was one, even in a log whose `component` is always the gateway. */
  readonly component: string;
  readonly isRouted: boolean;
  readonly user: string;
  readonly userId: string;
  readonly client: string;
  readonly address: string;
  readonly session: string;
  /** The tool, prompt or resource, or else the method or the path. */
  readonly target: string;
  /** Only on a tool call: the name that the client used, and the backend's own name. */
  readonly tool: string;
  readonly backendTool: string;
  readonly duration: number | undefined;
  readonly error: string;
}

function isIntent({ value }: Entry): boolean {
  return (
    value.msg === 'audit_intent' ||
    (value.msg === undefined && value.outcome === undefined && 'chain' in readExtra(value))
  );
}

/** Returns undefined for a line that is not an audit event. */
export function parseEvent(entry: Entry): AuditEvent | undefined {
  const { value } = entry;
  if (typeof value.audit_id !== 'string') return undefined;
  const [extra, target, subjects, source] = [
    readExtra(value),
    asObject(value.target),
    asObject(value.subjects),
    asObject(value.source),
  ];
  const [type, outcome] = isIntent(entry)
    ? [requestEventType(asString(target.method)), UNFINISHED]
    : [value.type, value.outcome];
  if (typeof type !== 'string' || typeof outcome !== 'string') return undefined;
  const isToolCall = type === 'mcp_tool_call';
  return {
    entry,
    id: value.audit_id,
    parentId: toText(extra.parent_audit_id),
    time: toText(value.logged_at ?? value.time),
    type,
    outcome,
    reason: outcome === 'success' ? '' : toText(extra.failure_reason) || outcome,
    component: toText(extra.backend_name) || toText(value.component),
    isRouted: Boolean(extra.backend_name),
    user: toText(subjects.user) || toText(subjects.user_id),
    userId: toText(subjects.user_id),
    client: toText(asObject(asObject(source.extra).client).name ?? subjects.client_name),
    address: toText(source.value),
    session: toText(extra.session),
    target: toText(target.name ?? target.method ?? target.endpoint),
    tool: isToolCall ? toText(target.name) : '',
    backendTool: isToolCall ? toText(extra.backend_target) : '',
    duration: toNumber(extra.duration_ms),
    error: toText(extra.jsonrpc_error_message),
  };
}

/** Some log stores export every value as a string. */
function toNumber(value: unknown): number | undefined {
  const number = typeof value === 'string' ? Number(value || Number.NaN) : value;
  return typeof number === 'number' && Number.isFinite(number) ? number : undefined;
}

function toText(value: unknown): string {
  return typeof value === 'string' ? value : '';
}
