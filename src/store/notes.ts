import { LRUCache } from 'lru-cache';
import type { KeyValueStore } from '../core/replicas.js';
import { sha256Hex } from '../util/digest.js';
import { type Connection, FORMAT_VERSION } from './connection.js';

const VERSION = `${FORMAT_VERSION}:`;
const MAX_REMEMBERED = 10_000;

/** Each note is one string. A Redis that comes back may be empty, so a replica puts its latest again. */
export class RedisNotes implements KeyValueStore {
  private readonly own = new LRUCache<string, string>({ max: MAX_REMEMBERED });

  constructor(
    private readonly connection: Connection,
    private readonly prefix: string,
  ) {
    connection.on('up', () => {
      for (const [key, text] of this.own.entries()) void this.write(key, text, this.own.getRemainingTTL(key));
    });
  }

  put(name: string, text: string, lifetime: number): Promise<void> {
    const key = this.prefix + sha256Hex(name);
    this.own.set(key, text, { ttl: lifetime });
    return this.write(key, text, lifetime);
  }

  async get(name: string): Promise<string | undefined> {
    const stored = await this.connection
      .run((redis) => redis.get(this.prefix + sha256Hex(name)))
      .catch(() => null);
    return stored?.startsWith(VERSION) ? stored.slice(VERSION.length) : undefined;
  }

  private async write(key: string, text: string, lifetime: number): Promise<void> {
    await this.connection
      .run((redis) => redis.set(key, VERSION + text, 'PX', Math.max(1, Math.ceil(lifetime))))
      .catch(() => {});
  }
}
