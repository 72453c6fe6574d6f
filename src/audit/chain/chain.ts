import { createPublicKey, type KeyObject, randomBytes, sign } from 'node:crypto';
import { asObject, type JsonObject } from '../../util/json.js';
import { tryParseJson } from '../../util/wire-json.js';
import { readTail } from '../sink/file.js';
import {
  CHAIN_VERSION,
  computeKeyId,
  hashRecord,
  isPosition,
  MAX_EVENT_DEPTH,
  type Position,
  parseChainId,
  readExtra,
  signedBytes,
  toTimeField,
} from './format.js';

/** How much of the end of a file is searched for its last record. */
const TAIL_BYTES = 4 * 1024 * 1024;

/** The hash chain of one process. It numbers the records, and links each to the one before. */
export class Chain {
  private readonly id: string;
  private last: Position | undefined;

  /** `after` is the last record that an earlier process left in the same file. */
  constructor(private readonly after: Position | undefined) {
    const series = after ? parseChainId(after.id).series : randomBytes(6).toString('hex');
    this.id = `${series}-${String(Date.now()).padStart(13, '0')}-${randomBytes(4).toString('hex')}`;
  }

  get length(): number {
    return this.last?.seq ?? 0;
  }

  /** Adds `metadata.extra.chain` to the record. */
  link(record: JsonObject): void {
    const { id, last } = this;
    const seq = this.length + 1;
    const chain: JsonObject = {
      version: CHAIN_VERSION,
      id,
      seq,
      prev: last?.hash,
      after: last ? undefined : this.after,
    };
    readExtra(record).chain = chain;
    this.last = { id, seq, hash: hashRecord(record) };
    chain.hash = this.last.hash;
  }

  /** Builds a signed checkpoint that covers every record so far. Returns undefined if there is no record yet. */
  checkpoint(key: KeyObject, isFinal: boolean, loggedAt: string): JsonObject | undefined {
    if (!this.last) return undefined;
    const checkpoint = {
      version: CHAIN_VERSION,
      ...this.last,
      final: isFinal,
      key_id: computeKeyId(createPublicKey(key)),
      signature: sign(null, signedBytes(this.last, isFinal, loggedAt), key).toString('base64'),
    };
    return {
      time: toTimeField(loggedAt),
      level: 'AUDIT',
      msg: 'audit_checkpoint',
      logged_at: loggedAt,
      metadata: { extra: { checkpoint } },
    };
  }
}

/** The last record in a log file, or in its newest rotated file if it has none. */
export function findLastRecord(path: string): Position | undefined {
  for (const file of [path, `${path}.1`]) {
    for (const line of readTail(file, TAIL_BYTES).toString().split('\n').reverse()) {
      const { chain, checkpoint = chain } = readExtra(asObject(tryParseJson(line, MAX_EVENT_DEPTH)));
      if (isPosition(checkpoint)) return { id: checkpoint.id, seq: checkpoint.seq, hash: checkpoint.hash };
    }
  }
  return undefined;
}
