import type { FieldChange, FieldName, FieldValue, SessionFields, SessionRecord } from '../core/store.js';
import type { JsonObject } from '../util/json.js';
import { decryptField, encryptField, hashSessionId, parseRevision } from './field-encryption.js';

export type EncryptedFields = Readonly<Record<string, string>>;

/** Where session records are stored. */
export interface SessionRepository {
  /** How often a session that is in use renews its expiry. */
  readonly touchInterval: number;
  /** Stores the fields that are newer than the stored ones, and returns all the fields that are then stored. */
  write(key: string, fields: EncryptedFields, idleFor: number): Promise<EncryptedFields>;
  hasExpired(key: string): Promise<boolean>;
  release(record: StoredSession): void;
}

/**
 * This replica's copy of a session record. Every write sends all fields and takes back those that are newer in the
 * store. So a write also repairs whatever an outage or a missed message has left out of date, on either side.
 */
export class StoredSession implements SessionRecord {
  readonly key: string;
  onChange: (() => void) | undefined;
  /** Whether the store has what this copy has. */
  isSaved = true;
  private readonly encrypted: Record<string, string> = {};
  private readonly values: JsonObject = {};
  private touchedAt = Number.NEGATIVE_INFINITY;
  private updates: Promise<void> = Promise.resolve();

  constructor(
    private readonly id: string,
    private readonly repository: SessionRepository,
    initial: Partial<SessionFields> = {},
  ) {
    this.key = hashSessionId(id);
    for (const [field, value] of Object.entries(initial)) {
      this.encrypted[field] = encryptField(id, field, 1, value);
      this.values[field] = value;
      this.touchedAt = performance.now();
    }
  }

  get isEmpty(): boolean {
    return Object.keys(this.encrypted).length === 0;
  }

  get<Name extends FieldName>(field: Name): FieldValue<Name> | undefined {
    // Decryption has authenticated the value, so a replica wrote it for this field, through `update`.
    return this.values[field] as FieldValue<Name> | undefined;
  }

  update<Name extends FieldName>(field: Name, change: FieldChange<Name>): Promise<void> {
    const updated = this.updates.then(() => this.write(field, change));
    this.updates = updated.catch(() => {});
    return updated;
  }

  touch(): void {
    if (performance.now() - this.touchedAt < this.repository.touchInterval) return;
    this.touchedAt = performance.now();
    void this.save();
  }

  hasExpired(): Promise<boolean> {
    return this.repository.hasExpired(this.key);
  }

  release(): void {
    this.onChange = undefined;
    void this.updates.then(() => this.repository.release(this));
  }

  /** If the revisions are equal, the stored field wins, because it was written first. */
  merge(fields: EncryptedFields): void {
    const changed = Object.entries(fields).filter(
      ([field, encrypted]) =>
        encrypted !== this.encrypted[field] &&
        parseRevision(encrypted) >= parseRevision(this.encrypted[field]),
    );
    for (const [field, encrypted] of changed) {
      this.encrypted[field] = encrypted;
      this.values[field] = decryptField(this.id, field, encrypted);
    }
    if (changed.length > 0) this.onChange?.();
  }

  /**
   * Saves the record and returns its current fields. While Redis is unreachable, the change applies to this copy
   * alone.
   */
  async save(change: EncryptedFields = {}): Promise<EncryptedFields> {
    const stored = await this.repository
      .write(this.key, { ...this.encrypted, ...change }, performance.now() - this.touchedAt)
      .catch(() => undefined);
    this.isSaved = stored !== undefined;
    this.merge(stored ?? change);
    return stored ?? change;
  }

  private async write<Name extends FieldName>(field: Name, change: FieldChange<Name>): Promise<void> {
    for (;;) {
      const value = change(this.get(field));
      if (value === this.values[field]) return;
      const encrypted = encryptField(this.id, field, parseRevision(this.encrypted[field]) + 1, value);
      if ((await this.save({ [field]: encrypted }))[field] === encrypted) return;
    }
  }
}
