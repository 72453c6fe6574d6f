// The JSON Schema of an audit event. The gateway builds events without zod, so tests check that the two agree.
import { z } from 'zod';
import { FAILURE_REASONS } from '../../src/core/failure.js';
import { EVENT_TYPES } from '../../src/core/recorder.js';
import { addDescriptions } from './descriptions.js';

const TABLES = {
  'audit-events#the-event': ['', 'metadata.extra'],
  'audit-events#composite-tools-and-tool-search': ['target'],
  'audit-trail#chain-format-version-1': ['metadata.extra.chain'],
  'policy#the-event': [''],
};

const text = z.string();
const count = z.int().min(0);
const hex = (digits) => text.regex(new RegExp(`^[\\da-f]{${digits}}$`));
const uuid = text.regex(/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/);
const utc = (digits) =>
  text.regex(new RegExp(`^\\d{4}-\\d\\d-\\d\\dT\\d\\d:\\d\\d:\\d\\d\\.\\d{${digits}}Z$`));
const texts = (...keys) => Object.fromEntries(keys.map((key) => [key, text]));
const object = (required, optional = {}) => z.object({ ...required, ...z.object(optional).partial().shape });

const link = { id: text, seq: count, hash: hex(64) };

const extra = object(
  { duration_ms: z.number().min(0), gateway: text },
  {
    transport: z.enum(['http', 'sse', 'stdio']),
    hop: z.literal('proxy'),
    ...texts('backend_name', 'backend_target'),
    failure_reason: z.enum([...FAILURE_REASONS, 'tool_error']),
    jsonrpc_error_code: z.number(),
    jsonrpc_error_message: text,
    result_type: z.literal('input_required'),
    ...texts('session', 'mcp_version', 'step_id'),
    parent_audit_id: uuid,
    parked: z.literal(true),
    outcome_audit_id: uuid,
    workflow_id: uuid,
    trace_id: hex(32),
    policies: z.array(text),
    direction: z.literal('to_client'),
    chain: object({ version: z.literal(1), ...link }, { prev: hex(64), after: object(link) }),
    intent: z.literal(true),
    counted: object({ count, since: utc(3), sources: z.array(object({ address: text, count })) }),
    lost_before: count,
    change: z.enum(['added', 'changed', 'removed']),
    ...texts('previous_digest', 'digest'),
    withheld: z.boolean(),
  },
);

const event = object(
  {
    time: utc(9),
    level: z.literal('AUDIT'),
    msg: z.literal('audit_event'),
    audit_id: uuid,
    type: z.enum(EVENT_TYPES),
    logged_at: utc(6),
    outcome: z.enum(['success', 'failure', 'denied', 'error', 'application_error']),
    component: text,
    source: object({
      type: z.enum(['network', 'local']),
      value: text,
      extra: object(
        {},
        { ...texts('user_agent', 'request_id'), client: object({}, texts('name', 'version')) },
      ),
    }),
    subjects: object({ user: text }, texts('user_id', 'client_name', 'client_version')),
    target: object(
      { type: z.enum(['tool', 'prompt', 'resource', 'workflow', 'workflow_step', 'endpoint']) },
      texts(
        'endpoint',
        'method',
        'name',
        'workflow_id',
        'workflow_name',
        'step_id',
        'step_type',
        'tool_name',
      ),
    ),
    metadata: object({ extra }),
  },
  {
    delegation: object(
      {
        chain: z.array(object({}, texts('iss', 'sub'))),
        truncated: z.boolean(),
        omitted: count,
        malformed: z.boolean(),
      },
      { malformedReason: text },
    ),
    data: object({}, { request: z.unknown(), response: z.unknown(), jwe: text }),
  },
);

/** The shipped schema allows further fields, since collectors add their own. A `closed` one does not, so it reveals undeclared fields. */
export function eventSchema({ closed = false } = {}) {
  const generated = z.toJSONSchema(event, { target: 'draft-7', io: closed ? 'output' : 'input' });
  const schema = JSON.parse(JSON.stringify(generated));
  addDescriptions(schema, TABLES);
  return { title: 'vmcp audit event', ...schema };
}
