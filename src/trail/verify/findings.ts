const MAX_KEPT = 1000;

export interface Place {
  /** An index into the list of files. */
  readonly file: number;
  readonly line: number;
}

export interface Finding extends Place {
  readonly kind: 'edited' | 'inserted' | 'missing' | 'unsigned' | 'unsupported';
  readonly message: string;
}

/** Counts every finding, and keeps those that come earliest in the input. */
export class Findings {
  count = 0;
  private kept: Finding[] = [];

  add(kind: Finding['kind'], { file, line }: Place, message: string): void {
    this.count++;
    if (this.kept.push({ kind, file, line, message }) >= 2 * MAX_KEPT) this.kept = this.earliest;
  }

  get earliest(): Finding[] {
    return this.kept.toSorted((a, b) => a.file - b.file || a.line - b.line).slice(0, MAX_KEPT);
  }
}

export function describeRecord(chainId: string, seq: number, auditId?: string): string {
  const uuid = auditId?.replace(/^(\w{8})(\w{4})(\w{4})(\w{4})(\w{12})$/, '$1-$2-$3-$4-$5');
  return uuid ? `event ${uuid} (seq ${seq} of chain ${chainId})` : `seq ${seq} of chain ${chainId}`;
}
