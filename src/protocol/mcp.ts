import { asString, isObject, type JsonObject } from '../util/json.js';
import { truncateLabel } from '../util/memory-size.js';

/** `legacy` is every revision with sessions (2024-11-05 to 2025-11-25); `modern` is 2026-07-28. */
export type Era = 'legacy' | 'modern';

export const MODERN_REVISION = '2026-07-28';

export function eraOf(revision: string | undefined): Era {
  return revision !== undefined && revision >= MODERN_REVISION ? 'modern' : 'legacy';
}

export const APPS_EXTENSION = 'io.modelcontextprotocol/ui';

/** The name and version of a client or a server. */
export interface Implementation {
  readonly name: string;
  readonly version: string;
}

export function parseImplementation(value: unknown): Implementation | undefined {
  if (!isObject(value)) return undefined;
  return {
    name: truncateLabel(asString(value.name) ?? ''),
    version: truncateLabel(asString(value.version) ?? ''),
  };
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

export function parseLogLevel(value: unknown): LogLevel | undefined {
  return LOG_LEVELS.find((level) => level === value);
}

export const LIST_KINDS = ['tools', 'prompts', 'resources'] as const;

export type ListKind = (typeof LIST_KINDS)[number];

export function listChangedMethod(kind: ListKind): string {
  return `notifications/${kind}/list_changed`;
}

/** The params that only a retry after `input_required` has. */
export const INPUT_RETRY_KEYS: readonly string[] = ['inputResponses', 'requestState'];

export function isInputRequired(result: JsonObject): boolean {
  return result.resultType === 'input_required';
}

/** What a server has said about itself in the handshake. */
export interface ServerInfo {
  readonly revision: string;
  readonly capabilities: JsonObject;
  readonly instructions: string | undefined;
}
