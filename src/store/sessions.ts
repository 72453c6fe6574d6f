import { setTimeout as sleep } from 'node:timers/promises';
import type { SessionFields } from '../core/store.js';
import { type Peers, type SessionRecord, type SessionStore, sweepInterval } from '../core/store.js';
import { asArray, asObject, mapValues } from '../util/json.js';
import { FORMAT_VERSION, type RedisConnection, Script } from './connection.js';
import { type EncryptedFields, type SessionRepository, StoredSession } from './record.js';

/**
 * Redis may be empty when it comes back. For this long afterwards, another replica may still restore a missing
 * session.
 */
const REFILL_MS = 10_000;
const REFILL_POLL_MS = 100;
const SAVE_BATCH = 250;
const RETRY_MS = 1000;
/**
 * The limit on sessions that ended while Redis was unreachable. Beyond it, other replicas learn of the end only by
 * expiry.
 */
const MAX_UNSAVED = 10_000;

// ARGV has the lifetime, the channel, the writer, the record's key, and then each field's name and encrypted value.
const WRITE = new Script(`
local isNew = redis.call('HSETNX', KEYS[1], 'format', ${FORMAT_VERSION}) == 1
local changed = {}
for i = 5, #ARGV, 2 do
  local stored = redis.call('HGET', KEYS[1], ARGV[i]) or ''
  if (tonumber(stored:match('^%d+')) or 0) < tonumber(ARGV[i + 1]:match('^%d+')) then
    redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1])
    changed[ARGV[i]] = ARGV[i + 1]
  end
end
if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[1]) then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
if next(changed) and not isNew then
  local body = { key = ARGV[4], fields = changed }
  local message = { format = ${FORMAT_VERSION}, from = ARGV[3], kind = 'request', topic = 'fields', body = body }
  redis.call('PUBLISH', ARGV[2], cjson.encode(message))
end
return redis.call('HGETALL', KEYS[1])`);

export interface SessionSettings {
  readonly prefix: string;
  /** The channel to which all replicas subscribe. */
  readonly channel: string;
  readonly idleTimeout: number;
}

/** Stores each session as one Redis hash. Every change is published, so serving a known session needs no read. */
export class RedisSessions implements SessionStore, SessionRepository {
  readonly touchInterval: number;
  /**
   * A record outlives its session by this long, so that some replica sees it expire and closes its backend
   * sessions.
   */
  private readonly gracePeriodMs: number;
  private readonly records = new Map<unknown, StoredSession>();
  private readonly unsaved = new Set<StoredSession>();
  private wasUnreachable = false;
  private refillsUntil = 0;
  private retry: NodeJS.Timeout | undefined;

  constructor(
    private readonly connection: RedisConnection,
    private readonly peers: Peers,
    private readonly settings: SessionSettings,
  ) {
    this.touchInterval = sweepInterval(settings.idleTimeout);
    this.gracePeriodMs = 2 * this.touchInterval;
    connection.once('down', () => {
      this.wasUnreachable = true;
    });
    connection.on('up', () => void this.refill());
    peers.on(
      'fields',
      ({ key, fields }) => void this.records.get(key)?.merge(mapValues(asObject(fields), String)),
    );
  }

  create(id: string, fields: Partial<SessionFields>): SessionRecord {
    const record = new StoredSession(id, this, fields);
    this.records.set(record.key, record);
    return record;
  }

  async load(id: string): Promise<SessionRecord | undefined> {
    const record = new StoredSession(id, this);
    // The record is registered first, so that it misses no change that arrives while it is being read.
    this.records.set(record.key, record);
    try {
      const { format, ...fields } = await this.read(record.key);
      if (format === String(FORMAT_VERSION)) {
        record.merge(fields);
        return record;
      }
    } catch (error) {
      this.release(record);
      throw error;
    }
    this.release(record);
    return undefined;
  }

  async write(key: string, fields: EncryptedFields, idleFor: number): Promise<EncryptedFields> {
    const { prefix, channel, idleTimeout } = this.settings;
    const lifetime = Math.ceil(Math.max(idleTimeout + this.touchInterval - idleFor, 0) + this.gracePeriodMs);
    const args = [lifetime, channel, this.peers.id, key, ...Object.entries(fields).flat()];
    const stored = await this.connection.evaluate(WRITE, [prefix + key], args).catch((error: unknown) => {
      this.retryLater();
      throw error;
    });
    const flat = asArray(stored).map(String);
    const pairs = flat.flatMap((field, at) => (at % 2 || field === 'format' ? [] : [[field, flat[at + 1]]]));
    return Object.fromEntries(pairs);
  }

  async hasExpired(key: string): Promise<boolean> {
    if (performance.now() < this.refillsUntil) return false;
    return this.connection
      .run((redis) => redis.pttl(this.settings.prefix + key))
      .then(
        (left) => left <= this.gracePeriodMs,
        () => false,
      );
  }

  release(record: StoredSession): void {
    if (this.records.get(record.key) === record) this.records.delete(record.key);
    if (!record.isSaved && this.unsaved.size < MAX_UNSAVED) this.unsaved.add(record);
  }

  private async read(key: string): Promise<EncryptedFields> {
    for (; ; await sleep(REFILL_POLL_MS)) {
      const fields = await this.connection.run((redis) => redis.hgetall(this.settings.prefix + key));
      if (fields.format || performance.now() > this.refillsUntil) return fields;
    }
  }

  private async refill(): Promise<void> {
    if (this.wasUnreachable) this.refillsUntil = performance.now() + REFILL_MS;
    await this.saveAll(({ isEmpty }) => !isEmpty);
  }

  /**
   * A Redis that is full, or that cannot write to its disk, refuses writes but stays connected. No reconnect would
   * trigger a refill then.
   */
  private retryLater(): void {
    if (!this.connection.isUp) return;
    this.retry ??= setTimeout(() => {
      this.retry = undefined;
      void this.saveAll(({ isSaved }) => !isSaved);
    }, RETRY_MS).unref();
  }

  private async saveAll(isDue: (record: StoredSession) => boolean): Promise<void> {
    const records = [...this.unsaved, ...this.records.values()].filter(isDue);
    for (let at = 0; at < records.length && this.connection.isUp; at += SAVE_BATCH) {
      const batch = records.slice(at, at + SAVE_BATCH);
      await Promise.all(batch.map((record) => record.save()));
      // The remaining records would be refused too, so they wait for the retry.
      if (batch.every(({ isSaved }) => !isSaved)) {
        for (const record of records.slice(at + SAVE_BATCH)) record.isSaved = false;
        break;
      }
    }
    for (const record of this.unsaved) if (record.isSaved) this.unsaved.delete(record);
  }
}
