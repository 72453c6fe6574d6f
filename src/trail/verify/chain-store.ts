/** Pages are small, because a log of stdio gateways has thousands of short chains. */
const PAGE_RECORDS = 64;
/** Half of a SHA-256 is kept. Finding another record with the same value is still out of reach. */
const HASH_BYTES = 16;
const OFFSETS = { hash: 0, prev: 16, auditId: 32, time: 48, line: 56, file: 64, end: 68 };

/** What the verifier keeps of a record whose own hash is correct. */
export interface Stored {
  readonly seq: number;
  /** Truncated by `shortHash`. */
  readonly hash: string;
  readonly prev: string;
  readonly auditId: string;
  readonly time: number;
  readonly line: number;
  /** An index into the list of files. */
  readonly file: number;
}

export function shortHash(hash: string): string {
  return hash.slice(0, HASH_BYTES * 2);
}

/** The records of one chain by sequence number, in whatever order they come, at 68 bytes each. */
export class ChainStore {
  first = Number.POSITIVE_INFINITY;
  last = 0;
  private readonly pages = new Map<number, Buffer>();

  put({ seq, hash, prev, auditId, time, line, file }: Stored): void {
    const number = Math.floor(seq / PAGE_RECORDS);
    const page = this.pages.get(number) ?? Buffer.alloc(PAGE_RECORDS * OFFSETS.end);
    this.pages.set(number, page);
    const at = (seq % PAGE_RECORDS) * OFFSETS.end;
    page.write(hash, at + OFFSETS.hash, HASH_BYTES, 'hex');
    page.write(prev, at + OFFSETS.prev, HASH_BYTES, 'hex');
    page.write(auditId.replaceAll('-', ''), at + OFFSETS.auditId, 16, 'hex');
    page.writeDoubleLE(time, at + OFFSETS.time);
    page.writeDoubleLE(line, at + OFFSETS.line);
    page.writeUInt32LE(file, at + OFFSETS.file);
    this.first = Math.min(this.first, seq);
    this.last = Math.max(this.last, seq);
  }

  get(seq: number): Stored | undefined {
    const page = this.pages.get(Math.floor(seq / PAGE_RECORDS));
    const at = (seq % PAGE_RECORDS) * OFFSETS.end;
    // Lines count from 1, so a zero marks an empty slot.
    const line = page?.readDoubleLE(at + OFFSETS.line);
    if (!page || !line) return undefined;
    const hex = (offset: number): string => page.toString('hex', at + offset, at + offset + 16);
    return {
      seq,
      hash: hex(OFFSETS.hash),
      prev: hex(OFFSETS.prev),
      auditId: hex(OFFSETS.auditId),
      time: page.readDoubleLE(at + OFFSETS.time),
      line,
      file: page.readUInt32LE(at + OFFSETS.file),
    };
  }

  *inOrder(from = 1): Iterable<Stored> {
    for (const number of [...this.pages.keys()].sort((a, b) => a - b)) {
      for (let index = 0; index < PAGE_RECORDS; index++) {
        const seq = number * PAGE_RECORDS + index;
        const record = seq >= from && this.get(seq);
        if (record) yield record;
      }
    }
  }
}
