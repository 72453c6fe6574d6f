import type { KeyValueStore } from '../core/store.js';
import { sha256Hex } from '../util/digest.js';
import { growingCache } from '../util/lru.js';
import { FORMAT_VERSION, type RedisConnection } from './connection.js';

const VERSION = `${FORMAT_VERSION}:`;
const MAX_REMEMBERED = 10_000;

/**
 * Stores each value as one Redis string. Redis may be empty when it comes back, so a replica then writes its latest
 * values again.
 */
export class RedisKeyValueStore implements KeyValueStore {
  private readonly written = growingCache<string>(MAX_REMEMBERED);

  constructor(
    private readonly connection: RedisConnection,
    private readonly prefix: string,
  ) {
    connection.on('up', () => {
      for (const [key, text] of this.written.entries())
        void this.write(key, text, this.written.getRemainingTTL(key));
    });
  }

  put(name: string, text: string, lifetime: number): Promise<void> {
    const key = this.prefix + sha256Hex(name);
    this.written.set(key, text, { ttl: lifetime });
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
