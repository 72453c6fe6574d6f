import { hash } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { Redis, type RedisOptions } from 'ioredis';
import type { RedisConfig, SessionStorageConfig } from '../config/session-storage.js';
import { Failure } from '../core/failure.js';
import type { Logger } from '../core/logger.js';
import type { Meter } from '../core/observer.js';
import { readCertificateAuthorities } from '../net/outbound.js';
import { errorCode, errorMessage } from '../util/errors.js';

/**
 * The version of everything in Redis and of every message between replicas. Stored state outlives a release, so
 * version 1 must never change.
 */
export const FORMAT_VERSION = 1;

const CONNECT_WAIT_MS = 5000;
/** If Redis is silent for this long, it counts as unreachable, so that no further call waits for it. */
const REPLY_WAIT_MS = 3000;
/**
 * The time to connect to one Sentinel and get its answer. It is short, because a dead Sentinel delays the next one.
 */
const SENTINEL_WAIT_MS = 1000;
const LONGEST_RETRY_MS = 500;

type Trust = Pick<SessionStorageConfig, 'caBundlePath' | 'caBundle'>;

export interface ConnectionSettings {
  /** Returns the current settings, whose password may be rotated. */
  redis(): RedisConfig;
  readonly trust: Trust;
  readonly channels: readonly string[];
  readonly log: Logger;
  readonly meter: Meter | undefined;
}

export function storeUnreachable(): Failure {
  return new Failure('internal_error', 'The session storage cannot be reached. Try again later', {
    status: 503,
  });
}

/** A Lua script, which Redis runs as one atomic step. */
export class Script {
  readonly sha: string;

  constructor(readonly lua: string) {
    this.sha = hash('sha1', lua);
  }
}

/** The two connections to Redis: one for commands and one for messages. Nothing is queued while either is down. */
export class RedisConnection extends EventEmitter<{ up: []; down: []; message: [text: string] }> {
  isUp = false;
  hasBeenUp = false;
  private readonly commands: Redis;
  private readonly subscriber: Redis;
  private readonly db: number;
  private isSelected = false;
  private isSubscribed = false;
  private isClosed = false;
  private lastWarning: string | undefined;

  constructor(private readonly settings: ConnectionSettings) {
    super();
    this.db = settings.redis().db;
    this.commands = this.open().on('ready', () => void this.select());
    this.subscriber = this.open()
      .on('message', (_channel, text) => this.emit('message', text))
      .on('ready', () => void this.subscribe());
  }

  /** Runs a command. Whatever goes wrong, it rejects with `storeUnreachable`. */
  async run<T>(command: (redis: Redis) => Promise<T>): Promise<T> {
    if (!this.isUp) throw storeUnreachable();
    try {
      return await command(this.commands);
    } catch (error) {
      this.settings.meter?.record('vmcp_redis_errors', {});
      if (this.isUp) this.settings.log.warnOnce('a Redis command failed', { error: describe(error) });
      throw storeUnreachable();
    }
  }

  evaluate(script: Script, keys: readonly string[], args: readonly (string | number)[]): Promise<unknown> {
    return this.run((redis) =>
      redis.evalsha(script.sha, keys.length, ...keys, ...args).catch((error: unknown) => {
        if (!errorMessage(error).startsWith('NOSCRIPT')) throw error;
        return redis.eval(script.lua, keys.length, ...keys, ...args);
      }),
    );
  }

  /**
   * Pings on the subscriber, which would otherwise never notice that it is dead. It also retries a database that
   * was refused.
   */
  probe(): void {
    if (this.isUp) this.subscriber.ping().catch(() => {});
    else if (this.commands.status === 'ready' && !this.isSelected) void this.select();
  }

  close(): void {
    this.isClosed = true;
    this.commands.disconnect();
    this.subscriber.disconnect();
  }

  private open(): Redis {
    // ioredis resets its own count with each connection, even one that turns out to be unusable.
    let attempts = 0;
    this.on('up', () => {
      attempts = 0;
    });
    const redis = new Redis({
      ...redisOptions(this.settings.redis(), this.settings.trust),
      retryStrategy: () => retryDelay(++attempts),
    });
    return redis
      .on('error', (error) => this.warn(describe(error)))
      .on('reconnecting', () => {
        const { password, sentinelUsername, sentinelPassword } = this.settings.redis();
        Object.assign(redis.options, { password, sentinelUsername, sentinelPassword });
      })
      .on('close', () => {
        if (redis === this.subscriber) this.isSubscribed = false;
        else this.loseCommands();
        this.updateStatus();
      });
  }

  /**
   * The address may lead to a new master now. A publish there would not count a subscriber of the old one, so both
   * reconnect.
   */
  private loseCommands(): void {
    if (this.isSelected && this.isSubscribed) {
      this.isSubscribed = false;
      this.subscriber.disconnect(!this.isClosed);
    }
    this.isSelected = false;
  }

  /** ioredis checks the role only behind Sentinel. As it does, this skips the check if an ACL forbids `INFO`. */
  private async requireMaster(redis: Redis): Promise<void> {
    const info = await redis.info('replication').catch((error: unknown) => {
      if (!errorMessage(error).startsWith('NOPERM')) throw error;
      return '';
    });
    if (!info.includes('slave_read_only:1')) return;
    redis.disconnect(!this.isClosed);
    throw new Error('the address leads to a read-only replica, not to the master');
  }

  /** This avoids ioredis's `db` option, with which it carries on in database 0 if Redis refuses the database. */
  private async select(): Promise<void> {
    try {
      await this.requireMaster(this.commands);
      if (this.db !== 0) await this.commands.select(this.db);
      this.isSelected = true;
      this.updateStatus();
    } catch (error) {
      this.warn(describe(error));
    }
  }

  private async subscribe(): Promise<void> {
    try {
      await this.requireMaster(this.subscriber);
      await this.subscriber.subscribe(...this.settings.channels);
      this.isSubscribed = true;
      this.updateStatus();
    } catch (error) {
      this.warn(describe(error));
      this.subscriber.disconnect(!this.isClosed);
    }
  }

  private updateStatus(): void {
    const isUp = this.commands.status === 'ready' && this.isSelected && this.isSubscribed;
    if (isUp === this.isUp) return;
    this.isUp = isUp;
    if (isUp) {
      this.lastWarning = undefined;
      this.settings.log.info('Redis is connected');
      this.emit('up');
      this.hasBeenUp = true;
    } else {
      this.warn('the connection was lost');
    }
  }

  private warn(error: string): void {
    if (this.isUp || this.isClosed) return;
    this.emit('down');
    if (error === this.lastWarning) return;
    this.lastWarning = error;
    const message =
      'Redis is unreachable; known sessions carry on, and rate limits count for each replica alone';
    this.settings.log.warn(message, { error });
  }
}

/** A host name with several addresses fails with an error that has only a code. */
function describe(error: unknown): string {
  const message = errorMessage(error) || (errorCode(error) ?? 'unknown');
  if (/^(MOVED|ASK|CLUSTERDOWN) /.test(message))
    return 'this is a Redis Cluster, which is not supported. Use a single Redis, or Sentinel';
  // ioredis gives this message even if the Sentinels answered, and includes a delay that would make each warning
  // look new.
  return message.replace(/^All sentinels are unreachable.*?\dms/, "no Sentinel gave the master's address");
}

function retryDelay(attempt: number): number {
  return Math.min(attempt * 50, LONGEST_RETRY_MS);
}

function redisOptions(config: RedisConfig, trust: Trust): RedisOptions {
  const { hosts, master, username, password, sentinelUsername, sentinelPassword } = config;
  const host = master ? undefined : hosts[0]?.host;
  const tls: ConnectionOptions | undefined = config.tls
    ? { ca: readCertificateAuthorities(trust), servername: host && !isIP(host) ? host : undefined }
    : undefined;
  const sentinel = {
    sentinels: hosts.map((sentinel) => ({ ...sentinel })),
    name: master,
    sentinelUsername,
    sentinelPassword,
    sentinelTLS: tls,
    enableTLSForSentinelMode: config.tls,
    sentinelRetryStrategy: retryDelay,
    sentinelCommandTimeout: SENTINEL_WAIT_MS,
    failoverDetector: true,
  };
  return {
    ...(master ? sentinel : hosts[0]),
    ...{ username, password, tls },
    protocol: 2,
    // This leaves one command fewer for an ACL to allow.
    disableClientInfo: true,
    connectTimeout: CONNECT_WAIT_MS,
    socketTimeout: REPLY_WAIT_MS,
    // After a failover, the old master may stay connected as a replica.
    reconnectOnError: ({ message }) => message.includes('READONLY'),
    enableOfflineQueue: false,
    maxRetriesPerRequest: 0,
    autoResendUnfulfilledCommands: false,
    autoResubscribe: false,
  };
}
