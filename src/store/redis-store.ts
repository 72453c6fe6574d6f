import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import type { Settings } from '../config/schema.js';
import type { RedisConfig } from '../config/session-storage.js';
import type { Logger } from '../core/logger.js';
import type { Meter } from '../core/observer.js';
import type { Store } from '../core/store.js';
import { waitAtMost } from '../util/async.js';
import { RedisBuckets } from './buckets.js';
import { RedisConnection } from './connection.js';
import { RedisKeyValueStore } from './key-values.js';
import { RedisPeers } from './peers.js';
import { RedisSessions } from './sessions.js';

const FIRST_CONNECTION_WAIT_MS = 5000;

export interface RedisStoreOptions {
  readonly settings: Settings;
  readonly redis: RedisConfig;
  /** The namespace and the gateway's name keep apart gateways that use the same Redis. */
  readonly namespace: string;
  readonly idleTimeout: number;
  readonly log: Logger;
  readonly meter: Meter | undefined;
}

/** Resolves once Redis has answered or failed. After a failure, the store keeps trying in the background. */
export async function openRedisStore(options: RedisStoreOptions): Promise<Store> {
  const { settings, redis, namespace, idleTimeout, log, meter } = options;
  const { name, sessionStorage } = settings();
  const prefix = `${sessionStorage.keyPrefix}{${namespace}:${name}}:`;
  // Redis channels are not tied to a database, so the name includes its number.
  const channelName = (replica = 'all'): string => `${prefix}${redis.db}:${replica}`;
  const id = randomBytes(8).toString('hex');
  const connection = new RedisConnection({
    redis: () => settings().sessionStorage.redis ?? redis,
    trust: sessionStorage,
    channels: [channelName(), channelName(id)],
    log,
    meter,
  });
  const peers = new RedisPeers(id, connection, channelName);
  const sessions = new RedisSessions(connection, peers, {
    prefix: `${prefix}session:`,
    channel: channelName(),
    idleTimeout,
  });
  const keyValues = new RedisKeyValueStore(connection, `${prefix}note:`);
  const buckets = new RedisBuckets(connection, `${prefix}limit:`, meter);
  await waitAtMost(
    FIRST_CONNECTION_WAIT_MS,
    Promise.race([once(connection, 'up'), once(connection, 'down')]),
  );
  return {
    peers,
    keyValues,
    replication: { sessions, status: connection },
    takeTokens: (wanted) => buckets.take(wanted),
    async close() {
      await peers.leave();
      connection.close();
    },
  };
}
