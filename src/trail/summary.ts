import type { AuditEvent } from './event.js';

export const SUMMARY_KEYS = [
  'component',
  'user',
  'tool',
  'outcome',
  'reason',
  'type',
  'client',
  'session',
] as const;
export type SummaryKey = (typeof SUMMARY_KEYS)[number];

export const MAX_GROUPS = 100_000;
const EXACT_DURATIONS = 5000;

export interface SummaryRow {
  readonly keys: readonly string[];
  readonly count: number;
  readonly failures: number;
  readonly p50: number | undefined;
  readonly p95: number | undefined;
}

/**
 * Keeps durations for percentiles. A few thousand are kept exactly. Beyond that each is rounded to three digits,
 * which bounds the memory.
 */
class Durations {
  /** A list takes a fraction of a map's memory, which matters when there are many small groups. */
  private exact: number[] = [];
  private rounded: Map<number, number> | undefined;
  private total = 0;

  add(milliseconds: number): void {
    this.total++;
    if (this.exact.push(milliseconds) > EXACT_DURATIONS) this.round();
  }

  /** Uses the nearest-rank method. */
  percentile(share: number): number | undefined {
    let left = Math.ceil(this.total * share);
    if (!this.rounded) return Float64Array.from(this.exact).sort()[left - 1];
    for (const [value, count] of [...this.round()].sort(([a], [b]) => a - b)) {
      left -= count;
      if (left <= 0) return Number(value.toPrecision(3));
    }
    return undefined;
  }

  private round(): Map<number, number> {
    this.rounded ??= new Map();
    for (const value of this.exact.map(toThreeDigits))
      this.rounded.set(value, (this.rounded.get(value) ?? 0) + 1);
    this.exact = [];
    return this.rounded;
  }
}

function toThreeDigits(value: number): number {
  if (value <= 0) return 0;
  const scale = 10 ** (2 - Math.floor(Math.log10(value)));
  return Math.round(value * scale) / scale;
}

interface Group {
  readonly durations: Durations;
  count: number;
  failures: number;
}

/** Groups events for `vmcp audit summary`. */
export class Summary {
  /** Set if the groups beyond the limit were merged as "(other)". */
  isFolded = false;
  /** By the group's keys as JSON. */
  private readonly groups = new Map<string, Group>();

  constructor(private readonly by: readonly SummaryKey[]) {}

  add(event: AuditEvent): void {
    const group = this.findGroup(this.by.map((key) => event[key]));
    group.count++;
    if (event.reason) group.failures++;
    if (event.duration !== undefined) group.durations.add(event.duration);
  }

  /** The largest group first. */
  *rows(): Iterable<SummaryRow> {
    const sorted = [...this.groups].sort(
      ([keyA, a], [keyB, b]) => b.count - a.count || (keyA < keyB ? -1 : 1),
    );
    for (const [key, { count, failures, durations }] of sorted)
      yield {
        keys: JSON.parse(key),
        count,
        failures,
        p50: durations.percentile(0.5),
        p95: durations.percentile(0.95),
      };
  }

  private findGroup(wanted: readonly string[]): Group {
    const known = this.groups.get(JSON.stringify(wanted));
    if (known) return known;
    this.isFolded = this.groups.size >= MAX_GROUPS;
    const keys = this.isFolded ? wanted.map(() => '(other)') : wanted;
    const group = this.groups.get(JSON.stringify(keys)) ?? {
      durations: new Durations(),
      count: 0,
      failures: 0,
    };
    this.groups.set(JSON.stringify(keys), group);
    return group;
  }
}
