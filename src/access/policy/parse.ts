import type { DetailedError } from '@cedar-policy/cedar-wasm/nodejs';
import { z } from 'zod';
import { suggest } from '../../config/fields.js';
import type { Problem } from '../../config/problems.js';
import { methodInfo } from '../../protocol/methods.js';
import { asArray, asObject, asString, isObject, type JsonObject } from '../../util/json.js';
import { type Cedar, loadCedar } from './cedar.js';
import { type Entity, KINDS } from './entities.js';

const AUTHZ_PATH = ['incomingAuth', 'authz'];
const ACTIONS: readonly string[] = Object.values(KINDS).map(({ action }) => action);

const plainUid = z.object({ type: z.string(), id: z.string() });
const entityUid = z.union([
  plainUid,
  z.object({ __entity: plainUid }).transform(({ __entity }) => __entity),
  // ToolHive's documentation writes `Tool::weather`.
  z
    .string()
    .includes('::')
    .transform((text) => {
      const [, type = '', id = ''] = /^(.*?)::"?(.*?)"?$/s.exec(text) ?? [];
      return { type, id };
    }),
]);
const entityList = z.array(
  z.looseObject({
    uid: entityUid,
    attrs: z.record(z.string(), z.json()).default({}),
    parents: z.array(entityUid).default([]),
  }),
);

/** The policies of a config, with what parsing them has found. */
export interface ParsedPolicies {
  /** The text of each policy, by its `@id` or else by its position in the list. */
  readonly texts: ReadonlyMap<string, string>;
  readonly entities: readonly Entity[];
  /** The attributes that any policy reads. */
  readonly attributes: ReadonlySet<string>;
  /** Some policy uses `context` as a whole, so any attribute may matter. */
  readonly readsAll: boolean;
  readonly errors: readonly Problem[];
  readonly warnings: readonly Problem[];
}

/** Returns undefined for a config without policies. */
export function parseConfigPolicies(content: JsonObject): ParsedPolicies | undefined {
  const authz = asObject(asObject(content.incomingAuth).authz);
  const isComplete = asObject(content.outgoingAuth).source !== 'discovered';
  const backends = asArray(content.backends).map((backend) => String(asObject(backend).name));
  return authz.type === 'cedar' ? parsePolicies(authz, isComplete ? backends : []) : undefined;
}

/** Takes the `authz` block before it is validated, so that its problems are reported together with all the others. */
export function parsePolicies(
  { policies, entitiesJson }: JsonObject,
  backends: readonly string[],
): ParsedPolicies {
  const cedar = loadCedar();
  const texts = new Map<string, string>();
  const attributes = new Set<string>();
  const errors: Problem[] = [];
  const warnings: Problem[] = [];
  let readsAll = false;

  for (const [index, text] of asArray(policies).entries()) {
    if (typeof text !== 'string') continue;
    const path = [...AUTHZ_PATH, 'policies', index];
    const answer = cedar.policyToJson(text);
    if (answer.type === 'failure') {
      errors.push({ path, message: whyInvalid(text, answer.errors[0]) });
      continue;
    }
    const id = answer.json.annotations?.id || `policy${index}`;
    if (texts.has(id)) errors.push({ path, message: `the id "${id}" is used twice. Change one @id` });
    texts.set(id, text);
    walk(answer.json, undefined, (node, parent) => {
      for (const name of [node.attr].flat()) if (typeof name === 'string') attributes.add(name);
      if (node.Var === 'context' && parent?.attr === undefined) readsAll = true;
      const message = whyNeverMatches(node, backends);
      if (message) warnings.push({ path, message });
    });
  }
  const { entities, problem } = parseEntities(cedar, asString(entitiesJson) || '[]');
  if (problem) errors.push({ path: [...AUTHZ_PATH, 'entitiesJson'], message: problem });
  return { texts, entities, attributes, readsAll, errors, warnings };
}

function walk(
  value: unknown,
  parent: JsonObject | undefined,
  visit: (node: JsonObject, parent?: JsonObject) => void,
): void {
  if (isObject(value)) visit(value, parent);
  if (typeof value !== 'object' || value === null) return;
  for (const child of Object.values(value)) walk(child, asObject(value), visit);
}

function whyInvalid(text: string, error: DetailedError | undefined): string {
  const [place] = error?.sourceLocations ?? [];
  const before = Buffer.from(text).subarray(0, place?.start).toString();
  if (/;\s*(\/\/.*\s*)*$/.test(before)) return 'holds more than one policy. Give each its own list item';
  const cause = [
    error?.message.replace(/^failed to parse policy from string: /, ''),
    place?.label,
    error?.help,
  ];
  return `is not valid Cedar, on its line ${before.split('\n').length}: ${cause.filter(Boolean).join('; ')}`;
}

function whyNeverMatches({ type, id }: JsonObject, backends: readonly string[]): string | undefined {
  if (typeof id !== 'string') return undefined;
  if (type === 'Backend' && backends.length > 0 && !backends.includes(id))
    return `Backend::"${id}" never matches: no backend has that name. ${suggest(id, backends)}`;
  if (type !== 'Action' || ACTIONS.includes(id)) return undefined;
  const remedy = id.startsWith('list_')
    ? 'A list shows what the caller may call, get or read'
    : suggest(methodInfo(id).action ?? id, ACTIONS);
  return `Action::"${id}" never matches. ${remedy}`;
}

function parseEntities(cedar: Cedar, json: string): { entities: Entity[]; problem?: string } {
  try {
    const entities = entityList.parse(JSON.parse(json));
    const answer = cedar.checkParseEntities({ entities });
    return {
      entities,
      problem: answer.type === 'failure' ? `is not valid: ${answer.errors[0]?.message}` : undefined,
    };
  } catch {
    return {
      entities: [],
      problem:
        'must be a JSON list of entities such as {"uid": {"type": "THVGroup", "id": "ops"}, "attrs": {}, "parents": []}',
    };
  }
}
