import { asObject, extend, isObject, type JsonObject, omit } from '../util/json.js';

export function readMeta(object: JsonObject): JsonObject {
  return asObject(object._meta);
}

export function withMeta(object: JsonObject, meta: JsonObject): JsonObject {
  return extend(object, { _meta: isObject(object._meta) ? extend(object._meta, meta) : meta });
}

/** Removes keys from `_meta`, and `_meta` itself when they were all it held. */
export function withoutMeta(object: JsonObject, keys: readonly string[]): JsonObject {
  const { _meta: meta } = object;
  if (!isObject(meta)) return object;
  const kept = omit(meta, keys);
  if (kept === meta) return object;
  return Object.keys(kept).length > 0 ? { ...object, _meta: kept } : omit(object, ['_meta']);
}

export const MetaKey = {
  protocolVersion: 'io.modelcontextprotocol/protocolVersion',
  clientCapabilities: 'io.modelcontextprotocol/clientCapabilities',
  clientInfo: 'io.modelcontextprotocol/clientInfo',
  logLevel: 'io.modelcontextprotocol/logLevel',
  serverInfo: 'io.modelcontextprotocol/serverInfo',
  subscriptionId: 'io.modelcontextprotocol/subscriptionId',
} as const;

/** The `_meta` keys of a 2026-07-28 request that describe one hop, and so are never forwarded. */
export const ENVELOPE_KEYS: readonly string[] = [
  MetaKey.protocolVersion,
  MetaKey.clientCapabilities,
  MetaKey.clientInfo,
  MetaKey.logLevel,
];
