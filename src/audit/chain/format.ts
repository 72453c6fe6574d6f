import { createHash, type KeyObject, hash as oneShotHash } from 'node:crypto';
import { canonicalJson } from '../../util/canonical-json.js';
import { asObject, isObject, type JsonObject } from '../../util/json.js';
import { wellFormedJson } from '../../util/strings.js';
import { JsonTooDeepError, parseJson, stringifyJson } from '../../util/wire-json.js';

// The chain's stored format, which the writer and the verifier share. Logs outlive a release, so version 1 must
// never change.

export const CHAIN_VERSION = 1;

const CHAIN_ID = /^([\da-f]{12})-(\d{13})-[\da-f]{8}$/;
/** An event nests its data deeper than the original message did. */
export const MAX_EVENT_DEPTH = 300;
const HASH = /^[\da-f]{64}$/;

/** Identifies one record of one chain. */
export interface Position {
  readonly id: string;
  readonly seq: number;
  readonly hash: string;
}

export function isPosition(value: unknown): value is JsonObject & Position {
  if (!isObject(value)) return false;
  const { id, seq, hash } = value;
  return (
    typeof id === 'string' &&
    CHAIN_ID.test(id) &&
    Number.isSafeInteger(seq) &&
    Number(seq) > 0 &&
    isHash(hash)
  );
}

export function isHash(value: unknown): value is string {
  return typeof value === 'string' && HASH.test(value);
}

/**
 * A chain's id has two parts: the series, which all chains of one file share, and the time at which the chain
 * began.
 */
export function parseChainId(chainId: string): { readonly series: string; readonly startedAt: number } {
  const [, series = '', startedAt] = CHAIN_ID.exec(chainId) ?? [];
  return { series, startedAt: Number(startedAt) };
}

export function readExtra(record: JsonObject): JsonObject {
  return asObject(asObject(record.metadata).extra);
}

/**
 * Hashes the fields that vmcp writes and no others, because collectors add their own. `time`, `level` and `msg` are
 * left out: many collectors remove them, and they follow from the rest. The record's `chain` must not have its
 * `hash` yet.
 */
export function hashRecord(record: JsonObject): string {
  const {
    audit_id,
    component,
    data,
    delegation,
    logged_at,
    metadata,
    outcome,
    source,
    subjects,
    target,
    type,
  } = record;
  const {
    level = 'AUDIT',
    msg = outcome === undefined ? 'audit_intent' : 'audit_event',
    time = toTimeField(String(logged_at)),
  } = record;
  const covered = {
    audit_id,
    component,
    data,
    delegation,
    level,
    logged_at,
    metadata,
    msg,
    outcome,
    source,
    subjects,
    target,
    time,
    type,
  };
  const text = canonicalJson(covered);
  if (wellFormedJson(text) === text) return oneShotHash('sha256', text);
  // A lone surrogate is written as U+FFFD, which in a key can change the order or make two keys equal. So the
  // record is hashed as it will be read back.
  return oneShotHash('sha256', canonicalJson(parseLine(wellFormedJson(stringifyJson(covered)))));
}

/** Parses any line that a gateway can have written, and keeps long integers exact. */
export function parseLine(json: string): JsonObject {
  try {
    return asObject(parseJson(json, MAX_EVENT_DEPTH));
  } catch (error) {
    if (error instanceof JsonTooDeepError) return asObject(error.value);
    throw error;
  }
}

/** `time` is `logged_at` with nine fraction digits. */
export function toTimeField(loggedAt: string): string {
  return `${loggedAt.slice(0, -1)}000Z`;
}

/** The bytes that a checkpoint's signature covers. */
export function signedBytes({ id, seq, hash }: Position, isFinal: boolean, loggedAt: string): Buffer {
  return Buffer.from(
    `vmcp audit checkpoint ${CHAIN_VERSION} ${id} ${seq} ${hash} ${isFinal ? 'final' : 'open'} ${loggedAt}`,
  );
}

export function computeKeyId(publicKey: KeyObject): string {
  return createHash('sha256')
    .update(publicKey.export({ type: 'spki', format: 'der' }))
    .digest('hex')
    .slice(0, 16);
}
