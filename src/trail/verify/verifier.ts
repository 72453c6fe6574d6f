import { type KeyObject, verify } from 'node:crypto';
import {
  CHAIN_VERSION,
  hashRecord,
  isHash,
  isPosition,
  type Position,
  parseLine,
  readExtra,
  signedBytes,
} from '../../audit/chain/format.js';
import { asObject, asString, type JsonObject } from '../../util/json.js';
import { pluralize } from '../../util/strings.js';
import { parseEvent } from '../event.js';
import type { Entry } from '../input/reader.js';
import { ChainCheck } from './chain-check.js';
import { afterOlderLines, oldestFirst } from './chain-order.js';
import { shortHash } from './chain-store.js';
import { describeRecord, Findings, type Place } from './findings.js';

/** Beyond this many suspect records in a chain, each is reported as edited without checking its neighbours. */
const MAX_SUSPECTS = 10_000;

/** The result of verifying a log. */
export interface Verdict {
  readonly isIntact: boolean;
  readonly records: number;
  readonly chains: number;
  /** How many records a valid signature covers. It is undefined if no key was given. */
  readonly signed: number | undefined;
  readonly problemCount: number;
  /** The earliest problems, each with its file and line. */
  readonly problems: readonly string[];
  /** What the input cannot prove, although nothing in it is wrong. */
  readonly gaps: readonly string[];
  readonly notes: readonly string[];
}

/** Verifies the chains in a log. Neither the order of the lines nor duplicates matter. */
export class Verifier {
  private readonly findings = new Findings();
  private readonly chains = new Map<string, ChainCheck>();
  private readonly files: string[] = [];
  private records = 0;
  private unchained = 0;
  private checkpoints = 0;
  private lost = 0;

  constructor(private readonly keys: readonly KeyObject[]) {}

  take(entry: Entry): void {
    if (!this.files.includes(entry.file)) this.files.push(entry.file);
    const place = { file: this.files.indexOf(entry.file), line: entry.line };
    const { chain, checkpoint } = readExtra(entry.value);
    const { version } = asObject(chain ?? checkpoint);
    if (typeof version === 'number' && version > CHAIN_VERSION) {
      this.findings.add(
        'unsupported',
        place,
        `it is in chain format ${version}. Verify it with a newer vmcp`,
      );
    } else if (isPosition(chain)) {
      this.takeRecord(entry, chain, place);
    } else if (parseEvent(entry)) {
      this.unchained++;
      this.findings.add(
        chain ? 'edited' : 'inserted',
        place,
        `event ${entry.value.audit_id} belongs to no chain`,
      );
    } else if (checkpoint !== undefined) {
      this.takeCheckpoint(checkpoint, asString(entry.value.logged_at) ?? '', place);
    }
  }

  conclude(): Verdict {
    // The newest comes first, because a chain's signed start confirms the end of the chain before it.
    const chains = oldestFirst(this.chains).reverse();
    const later = afterOlderLines(chains.toReversed());
    const gaps: string[] = [];
    let signed = 0;
    for (const chain of chains) {
      const hasOlderLines = later.has(chain);
      chain.check(hasOlderLines);
      if (this.keys.length > 0) chain.checkCoverage();
      gaps.unshift(...this.followLink(chain, hasOlderLines), ...this.findGaps(chain, hasOlderLines));
      signed += Math.max(0, chain.signedThrough - chain.store.first + 1);
    }
    const problems = this.findings.earliest.map(
      ({ file, line, kind, message }) => `${this.files[file]}:${line}: ${kind}: ${message}`,
    );
    const hasChain =
      chains.some(({ store, suspects }) => store.last > 0 || suspects.length > 0) ||
      this.findings.count > this.unchained;
    const nothing =
      this.unchained > 0
        ? 'the events have no chain, so they are not from vmcp and cannot be verified'
        : 'the input has no audit events';
    return {
      isIntact: hasChain && this.findings.count === 0,
      records: this.records,
      chains: chains.filter(({ store }) => store.last > 0).length,
      signed: this.keys.length > 0 ? signed : undefined,
      problemCount: hasChain ? this.findings.count : 1,
      problems: hasChain ? problems : [nothing],
      gaps,
      notes: hasChain ? this.notes() : [],
    };
  }

  private takeRecord(entry: Entry, link: JsonObject & Position, place: Place): void {
    const { id, seq, prev, after } = link;
    const chain = this.findChain(id);
    const auditId = asString(entry.value.audit_id) ?? '';
    const time = Date.parse(asString(entry.value.logged_at) ?? '');
    const isWhole = matchesHash(entry.json, link.hash);
    const record = isWhole
      ? {
          ...place,
          seq,
          auditId,
          time,
          hash: shortHash(link.hash),
          prev: isHash(prev) ? shortHash(prev) : '',
        }
      : undefined;
    const known = chain.store.get(seq);
    if (record && known?.hash === record.hash) return;
    this.records++;
    if (!record || known) {
      if (chain.suspects.length < MAX_SUSPECTS) chain.suspects.push({ ...place, seq, auditId, record });
      else this.findings.add('edited', place, `${describeRecord(id, seq, auditId)} does not fit its chain`);
      return;
    }
    chain.store.put(record);
    // Only the first record's `after` is used, because every checkpoint covers it. A later record may be in the
    // unsigned tail, where anyone can write.
    if (seq === 1 && isPosition(after)) chain.after = { ...after, ...place };
    const { lost_before: lost } = readExtra(entry.value);
    if (typeof lost === 'number') this.lost += lost;
    chain.oldestTime = Math.min(chain.oldestTime, time);
  }

  private takeCheckpoint(checkpoint: unknown, loggedAt: string, place: Place): void {
    this.checkpoints++;
    if (!isPosition(checkpoint)) {
      this.findings.add('edited', place, 'a checkpoint is malformed');
      return;
    }
    const { id, seq, hash, final, signature } = checkpoint;
    const signed = signedBytes(checkpoint, final === true, loggedAt);
    const isTrusted = this.keys.some((key) =>
      verify(null, signed, key, Buffer.from(asString(signature) ?? '', 'base64')),
    );
    if (isTrusted || this.keys.length === 0)
      this.findChain(id).witnesses.push({
        id,
        seq,
        hash,
        ...place,
        isTrusted,
        isCheckpoint: true,
        isFinal: final === true,
      });
    else
      this.findings.add(
        'unsigned',
        place,
        `the checkpoint at ${describeRecord(id, seq)} is not signed with the key, or has been changed`,
      );
  }

  /** Passes what a chain says about the record before it to that record's chain, as evidence. */
  private followLink({ after, signedThrough, id }: ChainCheck, hasOlderLines: boolean): string[] {
    if (!after) return [];
    const earlier = this.chains.get(after.id);
    earlier?.witnesses.push({ ...after, isTrusted: signedThrough > 0, isCheckpoint: false, isFinal: false });
    if (earlier && (earlier.store.last > 0 || earlier.suspects.length > 0)) return [];
    if (!hasOlderLines)
      return [`Chain ${id} follows chain ${after.id}, which is not in the input, as after a rotation.`];
    this.findings.add('missing', after, `all of chain ${after.id} should come before this line`);
    return [];
  }

  private findGaps(
    { id, store, signedThrough, witnesses, suspects }: ChainCheck,
    hasOlderLines: boolean,
  ): string[] {
    if (store.last === 0) return [];
    const gaps = [];
    if (store.first > 1 && !hasOlderLines && !suspects.some(({ seq }) => seq === 1))
      gaps.push(
        `Chain ${id} starts at seq ${store.first}: its start is not in the input, as after a rotation.`,
      );
    const isFollowed = witnesses.some(
      ({ isFinal, isCheckpoint, seq }) => isFinal || (!isCheckpoint && seq >= store.last),
    );
    const coveredThrough =
      this.keys.length > 0 ? signedThrough : witnesses.reduce((last, { seq }) => Math.max(last, seq), 0);
    const uncovered = store.last - Math.max(coveredThrough, store.first - 1);
    if (uncovered > 0)
      gaps.push(
        `Chain ${id} has no checkpoint for its last ${pluralize(uncovered, 'record')} (from seq ${store.last - uncovered + 1}): records there or later could be changed or removed unnoticed.`,
      );
    else if (!isFollowed)
      gaps.push(
        `Chain ${id} has no final checkpoint: its gateway is running or was killed, or its end was removed.`,
      );
    return gaps;
  }

  private notes(): string[] {
    const unchecked =
      this.checkpoints > 0
        ? 'The signatures were not checked; give --key.'
        : 'The log is not signed, so whoever can write it can also rewrite its chain.';
    return [
      ...(this.keys.length === 0 ? [unchecked] : []),
      ...(this.lost > 0
        ? [`The gateway recorded that it lost ${this.lost} events, under audit.onFailure: continue.`]
        : []),
    ];
  }

  private findChain(id: string): ChainCheck {
    const chain = this.chains.get(id) ?? new ChainCheck(id, this.findings);
    this.chains.set(id, chain);
    return chain;
  }
}

/** Parses the line again, this time with its long integers exact. */
function matchesHash(json: string, hash: string): boolean {
  try {
    const record = parseLine(json);
    asObject(readExtra(record).chain).hash = undefined;
    return hashRecord(record) === hash;
  } catch {
    return false;
  }
}

export function formatHeadline({ isIntact, records, chains, signed, problemCount }: Verdict): string {
  const scope = `${pluralize(records, 'record')} in ${pluralize(chains, 'chain')}`;
  if (!isIntact)
    return records === 0
      ? 'Not verified'
      : `Verification failed: ${pluralize(problemCount, 'problem')} among ${scope}`;
  if (signed === undefined) return `Intact: ${scope}`;
  return `Intact: ${scope}, ${signed === records ? 'all' : signed.toLocaleString('en-US')} signed with the key`;
}
