import type { CedarValueJson, EntityJson, TypeAndId } from '@cedar-policy/cedar-wasm/nodejs';
import type { AuthzConfig } from '../../config/incoming.js';
import type { Subject } from '../../protocol/methods.js';
import { asObject, extend, isObject, type JsonObject } from '../../util/json.js';
import { wellFormed } from '../../util/strings.js';
import { isLongInteger, stringifyJson } from '../../util/wire-json.js';

// Builds the entities of a Cedar request. The names and value types are ToolHive's, so that policies written for it
// decide the same way.

export const KINDS = {
  tool: { action: 'call_tool', type: 'Tool', operation: 'call' },
  prompt: { action: 'get_prompt', type: 'Prompt', operation: 'get' },
  resource: { action: 'read_resource', type: 'Resource', operation: 'read' },
} as const;

export const HINTS = ['readOnlyHint', 'destructiveHint', 'idempotentHint', 'openWorldHint'];
const GROUP_CLAIMS = ['groups', 'roles', 'cognito:groups'];
const MAX_DEPTH = 10;
const LARGEST_DECIMAL = 922_337_203_685_477;
/**
 * In Cedar's JSON, these keys turn a record into an entity or an extension value. A token must not be able to do
 * that.
 */
const ESCAPES: readonly string[] = ['__entity', '__extn', '__expr'];

export type Attributes = Record<string, CedarValueJson>;
export type Arguments = readonly (readonly [attribute: string, value: unknown])[];
export type Entity = EntityJson & { readonly uid: TypeAndId };

/** The tool, prompt or resource that a caller wants to use. */
export interface Item {
  readonly type: Subject['type'];
  readonly name: string;
  /** It is missing for a composite tool, and for a name that no backend has. */
  readonly backend?: string;
  readonly annotations?: unknown;
}

/** Builds the principal from a token's claims. Only the attributes that some policy reads are included. */
export function buildPrincipal(
  claims: JsonObject,
  config: AuthzConfig,
  isUsed: (name: string) => boolean,
): Entity {
  const groups =
    [config.groupClaimName, ...GROUP_CLAIMS].map((name) => listClaim(claims, name)).find(Boolean) ?? [];
  const roles = listClaim(claims, config.roleClaimName) ?? [];
  const named = Object.entries(claims).map(([name, value]) => [`claim_${name}`, value] as const);
  return {
    uid: uid('Client', String(claims.sub)),
    attrs: toCedarRecord(
      named.filter(([name]) => isUsed(name)),
      0,
    ),
    parents: [...new Set([...groups, ...roles])].map((group) => uid(config.groupEntityType, group)),
  };
}

/**
 * The arguments that some policy reads, by attribute name. For a list or an object, a policy sees only that it is
 * present.
 */
export function argumentsRead(args: JsonObject, isUsed: (name: string) => boolean): Arguments {
  const read: [string, unknown][] = [];
  for (const name in args) {
    const isFlag = typeof args[name] === 'object';
    const attribute = isFlag ? `arg_${name}_present` : `arg_${name}`;
    if (isUsed(attribute)) read.push([attribute, isFlag || args[name]]);
  }
  return read;
}

export function argumentAttributes(read: Arguments): Attributes {
  // The flags go last, so that an argument named `x_present` cannot overwrite the flag of the argument `x`.
  const flagsLast = read.toSorted(([, a], [, b]) => Number(a === true) - Number(b === true));
  return toCedarRecord(flagsLast, 0);
}

export function buildResource(
  { type, name, backend, annotations }: Item,
  args: Attributes,
  gateway: string,
): Entity {
  const { type: entityType, operation } = KINDS[type];
  const hints = Object.entries(asObject(annotations)).filter(
    ([key, value]) => HINTS.includes(key) && typeof value === 'boolean',
  );
  const own = { name, operation, feature: type, uri: type === 'resource' ? name : undefined };
  return {
    uid: uid(entityType, name),
    attrs: extend(args, toCedarRecord([...hints, ...Object.entries(own)], 0)),
    parents: [uid('MCP', gateway), ...(backend === undefined ? [] : [uid('Backend', backend)])],
  };
}

export function buildAction({ type }: Item): Entity {
  const { action } = KINDS[type];
  return { uid: uid('Action', action), attrs: { operation: action }, parents: [] };
}

function uid(type: string, id: string): TypeAndId {
  return { type, id: wellFormed(id) };
}

/** Tries the literal name before a dotted path, because a claim's name is often a URL with dots. */
function listClaim(claims: JsonObject, name: string | undefined): string[] | undefined {
  if (name === undefined) return undefined;
  const value = Object.hasOwn(claims, name)
    ? claims[name]
    : name.split('.').reduce<unknown>((parent, key) => asObject(parent)[key], claims);
  return Array.isArray(value) ? value.filter((item) => typeof item === 'string') : undefined;
}

function toCedarRecord(entries: readonly (readonly [string, unknown])[], depth: number): Attributes {
  return Object.fromEntries(
    entries.flatMap(([key, item]) => {
      const value = ESCAPES.includes(key) ? undefined : cedarValue(item, depth);
      return value === undefined ? [] : [[wellFormed(key), value]];
    }),
  );
}

function cedarValue(value: unknown, depth: number): CedarValueJson | undefined {
  if (depth > MAX_DEPTH) return undefined;
  if (typeof value === 'number') return decimal(value);
  if (isLongInteger(value)) return decimal(Number(stringifyJson(value)));
  if (typeof value === 'string') return wellFormed(value);
  if (Array.isArray(value))
    return value.map((item) => cedarValue(item, depth + 1)).filter((item) => item !== undefined);
  if (isObject(value)) return toCedarRecord(Object.entries(value), depth + 1);
  return typeof value === 'boolean' ? value : undefined;
}

/**
 * A number that is out of range becomes the nearest decimal. If it were dropped, a `forbid` guarded by `has` would
 * miss it.
 */
function decimal(value: number): CedarValueJson {
  const inRange = Math.min(Math.max(value, -LARGEST_DECIMAL), LARGEST_DECIMAL);
  return { __extn: { fn: 'decimal', arg: inRange.toFixed(4) } };
}
