import { randomUUID } from 'node:crypto';
import type { AuditConfig } from '../config/schema.js';
import type { Caller } from '../core/call.js';
import type { EventType, Operation } from '../core/recorder.js';
import type { Secrets } from '../core/secrets.js';
import { ANONYMOUS_USER } from '../core/user.js';
import { isInputRequired } from '../protocol/mcp.js';
import { readMeta } from '../protocol/meta.js';
import { findSubject } from '../protocol/methods.js';
import { readTraceContext } from '../protocol/trace-context.js';
import { asString, type JsonObject, mapValues } from '../util/json.js';
import { truncateToChars } from '../util/strings.js';
import { toTimeField } from './chain/format.js';
import { classifyOutcome } from './classify.js';
import { buildDelegation } from './delegation.js';
import { buildPayload } from './payload.js';
import { Redaction } from './redaction.js';
import { truncateToBytes } from './truncate.js';

// These limits keep an event without `data` under 16 KiB, which is where container runtimes split a line.
const NAME_BYTES = 2048;
const LABEL_BYTES = 256;
const MESSAGE_CHARS = 256;
/**
 * More of a message is masked than is kept, so that a secret is still recognized if the truncation would split it.
 */
const MASKED_MESSAGE_CHARS = 16 * 1024;
const MAX_POLICIES = 16;
const POLICY_BYTES = 64;

const TRACEPARENT = /^[\da-f]{2}-([\da-f]{32})-[\da-f]{16}-[\da-f]{2}/;

export interface EventContext {
  readonly config: AuditConfig;
  readonly gateway: string;
  readonly secrets: Secrets;
}

/** Builds the audit event of an operation. Members that are undefined are not written. */
export function buildEvent(
  operation: Operation,
  type: EventType,
  loggedAt: string,
  { config, gateway, secrets }: EventContext,
): JsonObject {
  const { caller, method, params = {}, outcome, toClient } = operation;
  const { outcome: named, reason, error } = classifyOutcome(operation, config);
  const backend = outcome.route?.builtIn ? undefined : (outcome.route?.backend ?? toClient?.backend);
  const subject = method === undefined ? operation.subject : findSubject(method, params);
  const { user, source } = caller;
  const trace = operation.trace ?? readTraceContext(readMeta(params)) ?? source.trace;
  const redaction = new Redaction(config.redact, caller, secrets);
  // This comes before the error message, because the secrets that it finds are masked there too.
  const data = buildPayload(operation, config, redaction);
  const shown = (name: string | undefined): string | undefined =>
    truncate(
      name && subject?.type === 'resource' ? redaction.clientText(name.slice(0, 2 * NAME_BYTES)) : name,
      NAME_BYTES,
    );
  return {
    time: toTimeField(loggedAt),
    level: 'AUDIT',
    msg: 'audit_event',
    audit_id: operation.id ?? randomUUID(),
    type,
    logged_at: loggedAt,
    outcome: named,
    component: config.dialect ? gateway : (backend ?? gateway),
    source: describeSource(caller),
    subjects: {
      user: truncate(user.name),
      user_id: config.dialect && user === ANONYMOUS_USER ? undefined : truncate(user.id),
      client_name: truncate(asString(user.claims.client_name)),
      client_version: truncate(asString(user.claims.client_version)),
    },
    target: {
      endpoint: truncate(source.endpoint) || undefined,
      method: truncate(method),
      name: shown(subject?.name),
      type: subject?.type ?? 'endpoint',
      ...(operation.workflow && mapValues(operation.workflow.target, (text) => truncate(text))),
    },
    metadata: {
      extra: {
        duration_ms: Math.round((performance.now() - operation.startedAt) * 1000) / 1000,
        transport: source.transport === 'none' ? undefined : source.transport,
        gateway,
        hop: config.hop,
        backend_name: backend,
        backend_target: backend && shown(outcome.route?.target),
        failure_reason: reason,
        jsonrpc_error_code: error?.code,
        jsonrpc_error_message:
          error &&
          truncateToChars(redaction.backendText(error.message.slice(0, MASKED_MESSAGE_CHARS)), MESSAGE_CHARS),
        result_type: outcome.result && isInputRequired(outcome.result) ? 'input_required' : undefined,
        session: caller.session?.digest,
        parent_audit_id: outcome.parentId ?? operation.parentId,
        mcp_version: truncate(caller.revision),
        trace_id: TRACEPARENT.exec(trace?.traceparent ?? '')?.[1],
        direction: toClient && 'to_client',
        policies: outcome.policies?.slice(0, MAX_POLICIES).map((id) => truncateToBytes(id, POLICY_BYTES)),
        ...operation.extra,
      },
    },
    delegation: buildDelegation(user.claims.act, config.maxDelegationDepth),
    // This comes last, because some log stores look for fields only at the start of a line.
    data,
  };
}

function describeSource({ source, client }: Caller): JsonObject {
  return {
    type: source.transport === 'stdio' || source.transport === 'none' ? 'local' : 'network',
    value: source.address,
    extra: {
      user_agent: truncate(source.userAgent),
      request_id: truncate(source.requestId),
      client: client && { name: truncate(client.name), version: truncate(client.version) },
    },
  };
}

function truncate(text: string | undefined, maxBytes = LABEL_BYTES): string | undefined {
  return text && truncateToBytes(text, maxBytes);
}
