import { asString, isObject, type JsonObject } from '../util/json.js';
import { truncateToBytes } from './truncate.js';

const FIELD_BYTES = 256;
/** Actors beyond this size are counted as omitted, so that the event stays within its own size limit. */
const MAX_CHAIN_BYTES = 5 * 1024;

/** Converts the token's RFC 8693 `act` chain to ToolHive's shape. The party that presented the token comes first. */
export function buildDelegation(act: unknown, maxDepth: number): JsonObject | undefined {
  if (act === undefined || act === null) return undefined;
  const chain: JsonObject[] = [];
  let omitted = 0;
  let bytes = 0;
  let malformedReason: string | undefined;
  let actor: unknown = act;
  for (; isObject(actor); actor = actor.act) {
    const hop: JsonObject = {};
    for (const key of ['iss', 'sub']) {
      const value = asString(actor[key]);
      if (value !== undefined) hop[key] = truncateToBytes(value, FIELD_BYTES);
      else if (key in actor) malformedReason ??= `${key}_not_string`;
    }
    bytes += Buffer.byteLength(`${JSON.stringify(hop)},`);
    if (chain.length < maxDepth && bytes <= MAX_CHAIN_BYTES) chain.push(hop);
    else omitted++;
  }
  if (actor !== undefined && actor !== null)
    malformedReason ??= actor === act ? 'act_not_object' : 'nested_act_not_object';
  return {
    chain,
    truncated: omitted > 0,
    omitted,
    malformed: malformedReason !== undefined,
    malformedReason,
  };
}
