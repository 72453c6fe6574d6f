import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import type { Settings } from '../config/schema.js';
import type { RedisConfig } from '../config/session-storage.js';
import type { Logger } from '../core/logger.js';
import type { Meter } from '../core/observer.js';
import type { Store } from '../core/replicas.js';
import { waitAtMost } from '../util/async.js';
import { takeTokens } from './buckets.js';
import { Connection } from './connection.js';
import { RedisNotes } from './notes.js';
import { RedisPeers } from './peers.js';
import { RedisSessions } from './sessions.js';

const FIRST_CONNECTION_WAIT_MS = 5000;

export interface StoreOptions {
  readonly settings: Settings;
  readonly redis: RedisConfig;
  /** With the gateway's name, it keeps gateways that use one Redis apart. */
  readonly namespace: string;
  readonly idleTimeout: number;
  readonly log: Logger;
  readonly meter: Meter | undefined;
}

/** Resolves once Redis has answered or failed. It goes on trying by itself. */
export async function openStore(options: StoreOptions): Promise<Store> {
  const { settings, redis, namespace, idleTimeout, log, meter } = options;
  const { name, sessionStorage } = settings();
  const prefix = `${sessionStorage.keyPrefix}{${namespace}:${name}}:`;
  // Channels belong to no database.
  const channelOf = (replica = 'all'): string => `${prefix}${redis.db}:${replica}`;
  const id = randomBytes(8).toString('hex');
  const connection = new Connection({
    redis: () => settings().sessionStorage.redis ?? redis,
    trust: sessionStorage,
    channels: [channelOf(), channelOf(id)],
    log,
    meter,
  });
  const peers = new RedisPeers(id, connection, channelOf);
  const sessions = new RedisSessions(connection, peers, {
    prefix: `${prefix}session:`,
    channel: channelOf(),
    idleTimeout,
  });
  const notes = new RedisNotes(connection, `${prefix}note:`);
  await waitAtMost(
    FIRST_CONNECTION_WAIT_MS,
    Promise.race([once(connection, 'up'), once(connection, 'down')]),
  );
  return {
    peers,
    sessions,
    notes,
    status: connection,
    take: (buckets) => takeTokens(connection, `${prefix}limit:`, buckets),
    async close() {
      await peers.leave();
      connection.close();
    },
  };
}
