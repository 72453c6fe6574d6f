import { asObject, asString, type JsonObject } from '../util/json.js';
import type { Era } from './mcp.js';

/** The tool, prompt or resource that a message is about. */
export interface Subject {
  readonly type: 'tool' | 'prompt' | 'resource';
  readonly name: string | undefined;
}

/** What the gateway knows about one MCP method. */
export interface MethodInfo {
  /** The only era that has the method, if the other does not. */
  readonly onlyIn?: Era;
  /** Only servers send it. */
  readonly isFromServer?: boolean;
  /** The kind of item that its params name. `ref` means that `params.ref` says which kind. */
  readonly subject?: Subject['type'] | 'ref';
  /** The `type` of its audit event, if that is not the general `mcp_request` or `mcp_notification`. */
  readonly eventType?:
    | `mcp_${'initialize' | 'ping' | 'logging' | 'completion' | 'roots_list_changed'}`
    | `mcp_${'tool_call' | 'prompt_get' | 'resource_read'}`
    | `mcp_${'tools' | 'prompts' | 'resources'}_list`;
  /** ToolHive's name for the operation, in metrics and Cedar policies. */
  readonly action?: string;
  /** The caller's data is in `params.arguments`. */
  readonly hasArguments?: boolean;
  /** In 2026-07-28, its result carries cache hints. */
  readonly isCacheable?: boolean;
  /** In 2026-07-28, its result may be `input_required`. */
  readonly mayRequireInput?: boolean;
  /** In 2026-07-28, the `Mcp-Name` header repeats the name of its subject. */
  readonly hasNameHeader?: boolean;
}

const USES_ITEM = { mayRequireInput: true, hasNameHeader: true };

const TABLE: Readonly<Record<string, MethodInfo>> = {
  initialize: { onlyIn: 'legacy', eventType: 'mcp_initialize' },
  'server/discover': { onlyIn: 'modern', eventType: 'mcp_initialize', isCacheable: true },
  ping: { onlyIn: 'legacy', eventType: 'mcp_ping' },
  'logging/setLevel': { onlyIn: 'legacy', eventType: 'mcp_logging' },

  'tools/list': { eventType: 'mcp_tools_list', isCacheable: true },
  'prompts/list': { eventType: 'mcp_prompts_list', isCacheable: true },
  'resources/list': { eventType: 'mcp_resources_list', isCacheable: true },
  'resources/templates/list': { eventType: 'mcp_resources_list', isCacheable: true },

  'tools/call': {
    ...USES_ITEM,
    subject: 'tool',
    eventType: 'mcp_tool_call',
    action: 'call_tool',
    hasArguments: true,
  },
  'prompts/get': {
    ...USES_ITEM,
    subject: 'prompt',
    eventType: 'mcp_prompt_get',
    action: 'get_prompt',
    hasArguments: true,
  },
  'resources/read': {
    ...USES_ITEM,
    subject: 'resource',
    eventType: 'mcp_resource_read',
    action: 'read_resource',
    isCacheable: true,
  },
  'completion/complete': { subject: 'ref', eventType: 'mcp_completion', action: 'complete' },

  'resources/subscribe': { onlyIn: 'legacy', subject: 'resource' },
  'resources/unsubscribe': { onlyIn: 'legacy', subject: 'resource' },
  'subscriptions/listen': { onlyIn: 'modern' },

  'notifications/initialized': {},
  'notifications/cancelled': {},
  'notifications/roots/list_changed': { eventType: 'mcp_roots_list_changed' },
  'notifications/resources/updated': { isFromServer: true, subject: 'resource' },
};

/** A map, because a client chooses the key, and an object would also find `constructor`. */
const METHODS: ReadonlyMap<string | undefined, MethodInfo> = new Map(Object.entries(TABLE));
const UNKNOWN_METHOD: MethodInfo = {};

/** Looks a method up in the table. Nothing is set for an unknown method. */
export function methodInfo(method: string | undefined): MethodInfo {
  return METHODS.get(method) ?? UNKNOWN_METHOD;
}

/** Whether the table has this method as one that clients send. */
export function isClientMethod(method: string): boolean {
  return METHODS.has(method) && !methodInfo(method).isFromServer;
}

export function isNotificationMethod(method: string | undefined): boolean {
  return method?.startsWith('notifications/') === true;
}

/** Finds the tool, prompt or resource that a message is about, if its method has one. */
export function findSubject(method: string, params: JsonObject): Subject | undefined {
  const { subject } = methodInfo(method);
  if (subject !== 'ref') return subject && readSubject(subject, params);
  const ref = asObject(params.ref);
  return readSubject(ref.type === 'ref/prompt' ? 'prompt' : 'resource', ref);
}

function readSubject(type: Subject['type'], params: JsonObject): Subject {
  return { type, name: asString(type === 'resource' ? params.uri : params.name) };
}
