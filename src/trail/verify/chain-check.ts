import type { Position } from '../../audit/chain/format.js';
import { ChainStore, type Stored, shortHash } from './chain-store.js';
import { describeRecord, type Findings, type Place } from './findings.js';

/**
 * A running gateway writes a checkpoint within two seconds, so a longer stretch without one has had its checkpoints
 * removed.
 */
const LONGEST_UNSIGNED_MS = 60_000;

/**
 * Evidence from outside a chain's records that it had this hash at this position: a checkpoint, or the start of the
 * next chain.
 */
export interface Witness extends Position, Place {
  /** Its signature is valid, or it is itself covered by a valid checkpoint. */
  readonly isTrusted: boolean;
  readonly isCheckpoint: boolean;
  readonly isFinal: boolean;
}

/** A record that does not match its own hash, or that has the same number as another. */
export interface Suspect extends Place {
  readonly seq: number;
  readonly auditId: string;
  readonly record?: Stored;
}

/** Everything that the input says about one chain. */
export class ChainCheck {
  readonly store = new ChainStore();
  readonly witnesses: Witness[] = [];
  readonly suspects: Suspect[] = [];
  /** The record that this chain's first record names as the one before it in the file. */
  after: (Position & Place) | undefined;
  /** The last record that trusted evidence covers. */
  signedThrough = 0;
  oldestTime = Number.POSITIVE_INFINITY;
  private readonly edited = new Set<number>();

  constructor(
    readonly id: string,
    private readonly findings: Findings,
  ) {}

  /**
   * Rotation removes the oldest lines. But with `hasOlderLines` from the same file, it cannot have removed this
   * chain's start.
   */
  check(hasOlderLines: boolean): void {
    for (const suspect of this.suspects) this.judge(suspect);
    // Nor can rotation have removed a record that came after a checkpoint which is still here.
    const earliest = this.witnesses.reduce(
      (least, { seq, isCheckpoint }) => (isCheckpoint ? Math.min(least, seq) : least),
      Number.POSITIVE_INFINITY,
    );
    const presentFrom = hasOlderLines ? 1 : earliest + 1;
    let previous: Stored | undefined;
    for (const record of this.store.inOrder()) {
      if (previous?.seq === record.seq - 1) {
        if (record.prev !== previous.hash) this.rewritten(previous, 'the next record');
      } else {
        this.missing(previous ? previous.seq + 1 : presentFrom, record.seq - 1, record);
      }
      previous = record;
    }
    for (const witness of this.witnesses) this.checkWitness(witness);
    this.checkEnd(presentFrom);
  }

  /** Checks that checkpoints cover the records. It is called only if keys were given. */
  checkCoverage(): void {
    const start = this.store.get(Math.max(this.signedThrough + 1, this.store.first));
    if (!start) return;
    const name = describeRecord(this.id, start.seq, start.auditId);
    const hasSeal = this.witnesses.some(({ isTrusted }) => isTrusted);
    if (!hasSeal)
      this.findings.add(
        'unsigned',
        start,
        `no checkpoint signed with the key covers ${name} or any after it`,
      );
    else if (this.spanFrom(start.seq) > LONGEST_UNSIGNED_MS)
      this.findings.add(
        'unsigned',
        start,
        `the records from ${name} on span over a minute with no checkpoint`,
      );
  }

  /** The span is taken over all the records, because a forger can choose the times of the first and the last. */
  private spanFrom(first: number): number {
    let [earliest, latest] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
    for (const { time } of this.store.inOrder(first)) {
      if (Number.isNaN(time)) return Number.POSITIVE_INFINITY;
      [earliest, latest] = [Math.min(earliest, time), Math.max(latest, time)];
    }
    return latest - earliest;
  }

  private judge({ seq, auditId, record, ...place }: Suspect): void {
    const stored = this.store.get(seq);
    if (!stored) {
      this.edited.add(seq);
      this.findings.add('edited', place, `${describeRecord(this.id, seq, auditId)} does not match its hash`);
      return;
    }
    // Of two records with the same number, the real one is the one that a later record or checkpoint confirms.
    const vouched =
      this.store.get(seq + 1)?.prev ??
      shortHash(this.witnesses.find((witness) => witness.seq === seq)?.hash ?? '');
    const isReal = record?.hash === vouched;
    if (isReal) this.store.put(record);
    const forged = isReal ? stored : { ...place, auditId };
    this.findings.add(
      'inserted',
      forged,
      `${describeRecord(this.id, seq, forged.auditId)} has the number of another record`,
    );
  }

  private checkWitness(witness: Witness): void {
    const record = this.store.get(witness.seq);
    if (!record) return;
    if (record.hash !== shortHash(witness.hash)) this.rewritten(record, 'a checkpoint or the next chain');
    else if (witness.isTrusted) this.signedThrough = Math.max(this.signedThrough, witness.seq);
  }

  private checkEnd(presentFrom: number): void {
    const furthest = this.witnesses.reduce<Witness | undefined>(
      (best, witness) => (best && best.seq >= witness.seq ? best : witness),
      undefined,
    );
    if (furthest)
      this.missing(this.store.last > 0 ? this.store.last + 1 : presentFrom, furthest.seq, furthest);
    const final = this.witnesses.find(({ isFinal }) => isFinal);
    const late =
      final && this.store.last > final.seq
        ? (this.store.get(final.seq + 1) ?? this.store.get(this.store.last))
        : undefined;
    if (late)
      this.findings.add(
        'inserted',
        late,
        `${describeRecord(this.id, late.seq, late.auditId)} comes after the chain's final checkpoint`,
      );
  }

  private rewritten(record: Stored, by: string): void {
    if (this.edited.has(record.seq)) return;
    this.edited.add(record.seq);
    const name = describeRecord(this.id, record.seq, record.auditId);
    this.findings.add(
      'edited',
      record,
      `${name}, or a run of records that ends with it, was rewritten: ${by} has another hash for it`,
    );
  }

  private missing(from: number, to: number, before: Place): void {
    let first = from;
    while (this.edited.has(first)) first++;
    let last = to;
    while (this.edited.has(last)) last--;
    if (first > last) return;
    const what = first === last ? `seq ${first}` : `seq ${first} to ${last}`;
    this.findings.add('missing', before, `${what} of chain ${this.id} should come before this line`);
  }
}
