import { arrayOf, isObject, type JsonObject, objectOf, stringOf } from './json.js';
import { cutLabel } from './memory-size.js';

/** `legacy` is every revision with sessions (2024-11-05 to 2025-11-25); `modern` is 2026-07-28. */
export type Era = 'legacy' | 'modern';

export const MODERN_REVISION = '2026-07-28';

export function eraOf(revision: string | undefined): Era {
  return revision !== undefined && revision >= MODERN_REVISION ? 'modern' : 'legacy';
}

export const MetaKey = {
  protocolVersion: 'io.modelcontextprotocol/protocolVersion',
  clientCapabilities: 'io.modelcontextprotocol/clientCapabilities',
  clientInfo: 'io.modelcontextprotocol/clientInfo',
  logLevel: 'io.modelcontextprotocol/logLevel',
  serverInfo: 'io.modelcontextprotocol/serverInfo',
  subscriptionId: 'io.modelcontextprotocol/subscriptionId',
} as const;

/** The `_meta` keys of a modern request that describe one hop, and so never cross the gateway. */
export const ENVELOPE_KEYS: readonly string[] = [
  MetaKey.protocolVersion,
  MetaKey.clientCapabilities,
  MetaKey.clientInfo,
  MetaKey.logLevel,
];

export const APPS_EXTENSION = 'io.modelcontextprotocol/ui';

export interface Implementation {
  readonly name: string;
  readonly version: string;
}

export function implementationOf(value: unknown): Implementation | undefined {
  if (!isObject(value)) return undefined;
  return { name: cutLabel(stringOf(value.name) ?? ''), version: cutLabel(stringOf(value.version) ?? '') };
}

export const LOG_LEVELS = [
  'debug',
  'info',
  'notice',
  'warning',
  'error',
  'critical',
  'alert',
  'emergency',
] as const;

export type LogLevel = (typeof LOG_LEVELS)[number];

export function logLevelOf(value: unknown): LogLevel | undefined {
  return LOG_LEVELS.find((level) => level === value);
}

export const LIST_KINDS = ['tools', 'prompts', 'resources'] as const;

export type ListKind = (typeof LIST_KINDS)[number];

export function listChangedMethod(kind: ListKind): string {
  return `notifications/${kind}/list_changed`;
}

export interface Subject {
  readonly type: 'tool' | 'prompt' | 'resource';
  readonly name: string | undefined;
}

/** The tool, prompt or resource that a message is about, if its method has one. */
export function subjectOf(method: string, params: JsonObject): Subject | undefined {
  switch (method) {
    case 'tools/call':
      return { type: 'tool', name: stringOf(params.name) };
    case 'prompts/get':
      return { type: 'prompt', name: stringOf(params.name) };
    case 'resources/read':
    case 'resources/subscribe':
    case 'resources/unsubscribe':
    case 'notifications/resources/updated':
      return { type: 'resource', name: stringOf(params.uri) };
    case 'completion/complete': {
      const ref = objectOf(params.ref);
      return ref.type === 'ref/prompt'
        ? { type: 'prompt', name: stringOf(ref.name) }
        : { type: 'resource', name: stringOf(ref.uri) };
    }
    default:
      return undefined;
  }
}

/** The methods whose results carry cache hints in 2026-07-28. */
export const CACHEABLE_METHODS: readonly string[] = [
  'server/discover',
  'tools/list',
  'prompts/list',
  'resources/list',
  'resources/templates/list',
  'resources/read',
];

/** The methods that may end in `input_required`. */
export const ROUND_METHODS: readonly string[] = ['tools/call', 'prompts/get', 'resources/read'];

/** The params that only a later round has. */
export const ROUND_KEYS: readonly string[] = ['inputResponses', 'requestState'];

export function isInputRequired(result: JsonObject): boolean {
  return result.resultType === 'input_required';
}

/** Maps the content blocks of a tool result, a prompt or a sampling request. Returns the same object when none changed. */
export function mapContent(result: JsonObject, map: (block: JsonObject) => JsonObject): JsonObject {
  const content = mapChanged(result.content, map);
  if (content) return { ...result, content };
  const messages = mapChanged(result.messages, (message) => {
    const block = isObject(message.content) ? map(message.content) : message.content;
    return block === message.content ? message : { ...message, content: block };
  });
  return messages ? { ...result, messages } : result;
}

function mapChanged(list: unknown, map: (item: JsonObject) => JsonObject): unknown[] | undefined {
  const items = arrayOf(list);
  const mapped = items.map((item) => (isObject(item) ? map(item) : item));
  return mapped.some((item, index) => item !== items[index]) ? mapped : undefined;
}
