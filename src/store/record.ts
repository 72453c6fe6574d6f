import type { SessionRecord } from '../core/replicas.js';
import type { JsonObject } from '../util/json.js';
import { recordKeyOf, revisionOf, seal, unseal } from './sealed-fields.js';

export type SealedFields = Readonly<Record<string, string>>;

/** Where records are kept. */
export interface Shelf {
  /** How often a session that is in use says so. */
  readonly touchInterval: number;
  /** Stores the fields that are newer than the stored ones, and gives back all that are stored then. */
  write(key: string, fields: SealedFields, idleFor: number): Promise<SealedFields>;
  hasExpired(key: string): Promise<boolean>;
  release(record: StoredSession): void;
}

/**
 * This replica's copy of a session. Every write offers all the fields and takes back all that are
 * newer, so it also mends whatever an outage or a missed message left behind on either side.
 */
export class StoredSession implements SessionRecord {
  readonly key: string;
  onChange: (() => void) | undefined;
  /** Whether the store has what this copy has. */
  isSaved = true;
  private readonly sealed: Record<string, string> = {};
  private readonly values: JsonObject = {};
  private touchedAt = Number.NEGATIVE_INFINITY;
  private updates: Promise<void> = Promise.resolve();

  constructor(
    private readonly id: string,
    private readonly shelf: Shelf,
    initial: JsonObject = {},
  ) {
    this.key = recordKeyOf(id);
    for (const [field, value] of Object.entries(initial)) {
      this.sealed[field] = seal(id, field, 1, value);
      this.values[field] = value;
      this.touchedAt = performance.now();
    }
  }

  get isEmpty(): boolean {
    return Object.keys(this.sealed).length === 0;
  }

  get(field: string): unknown {
    return this.values[field];
  }

  update(field: string, change: (value: unknown) => unknown): Promise<void> {
    const updated = this.updates.then(() => this.write(field, change));
    this.updates = updated.catch(() => {});
    return updated;
  }

  touch(): void {
    if (performance.now() - this.touchedAt < this.shelf.touchInterval) return;
    this.touchedAt = performance.now();
    void this.save();
  }

  hasExpired(): Promise<boolean> {
    return this.shelf.hasExpired(this.key);
  }

  release(): void {
    this.onChange = undefined;
    void this.updates.then(() => this.shelf.release(this));
  }

  /** Between equal revisions the stored one wins: it was there first. */
  merge(fields: SealedFields): void {
    const news = Object.entries(fields).filter(
      ([field, sealed]) =>
        sealed !== this.sealed[field] && revisionOf(sealed) >= revisionOf(this.sealed[field]),
    );
    for (const [field, sealed] of news) {
      this.sealed[field] = sealed;
      this.values[field] = unseal(this.id, field, sealed);
    }
    if (news.length > 0) this.onChange?.();
  }

  /** While the store is away, the change stands in this copy alone. Gives what stands now. */
  async save(change: SealedFields = {}): Promise<SealedFields> {
    const stored = await this.shelf
      .write(this.key, { ...this.sealed, ...change }, performance.now() - this.touchedAt)
      .catch(() => undefined);
    this.isSaved = stored !== undefined;
    this.merge(stored ?? change);
    return stored ?? change;
  }

  private async write(field: string, change: (value: unknown) => unknown): Promise<void> {
    for (;;) {
      const value = change(this.values[field]);
      if (value === this.values[field]) return;
      const sealed = seal(this.id, field, revisionOf(this.sealed[field]) + 1, value);
      if ((await this.save({ [field]: sealed }))[field] === sealed) return;
    }
  }
}
