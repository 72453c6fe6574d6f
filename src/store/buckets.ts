import { type Meter, secondsSince } from '../core/observer.js';
import type { Bucket } from '../core/store.js';
import { sha256Hex } from '../util/digest.js';
import { asArray } from '../util/json.js';
import { FORMAT_VERSION, type RedisConnection, Script } from './connection.js';
import { LocalBuckets } from './local-buckets.js';

// The script uses Redis's clock, because the replicas' clocks may differ. A bucket expires only once it would be
// full again.
const TAKE = new Script(`
local time = redis.call('TIME')
local now = time[1] * 1000 + time[2] / 1000
local levels, waits, isRefused = {}, {}, false
for i, key in ipairs(KEYS) do
  local size, period = tonumber(ARGV[2 * i - 1]), tonumber(ARGV[2 * i])
  local stored = redis.call('HMGET', key, 'tokens', 'at')
  local elapsed = math.max(0, now - (tonumber(stored[2]) or now))
  levels[i] = math.min(size, (tonumber(stored[1]) or size) + elapsed * size / period)
  waits[i] = math.max(0, math.ceil((1 - levels[i]) * period / size))
  isRefused = isRefused or waits[i] > 0
end
if isRefused then return waits end
for i, key in ipairs(KEYS) do
  redis.call('HSET', key, 'format', ${FORMAT_VERSION}, 'tokens', levels[i] - 1, 'at', now)
  redis.call('PEXPIRE', key, math.ceil(ARGV[2 * i]))
end
return waits`);

/** Token buckets that all replicas share. While Redis is unreachable, each replica counts for itself. */
export class RedisBuckets {
  private readonly fallback = new LocalBuckets();

  constructor(
    private readonly connection: RedisConnection,
    private readonly prefix: string,
    private readonly meter: Meter | undefined,
  ) {}

  /** Returns each bucket's wait in milliseconds. */
  async take(buckets: readonly Bucket[]): Promise<number[]> {
    const { connection, meter } = this;
    const startedAt = performance.now();
    const keys = buckets.map(({ key }) => this.prefix + sha256Hex(key));
    const sizes = buckets.flatMap(({ maxTokens, refillPeriod }) => [maxTokens, refillPeriod]);
    const waits = await connection.evaluate(TAKE, keys, sizes).catch(() => undefined);
    meter?.record('toolhive_rate_limit_check_latency', {}, secondsSince(startedAt));
    if (waits !== undefined) return asArray(waits).map(Number);
    meter?.record('toolhive_rate_limit_redis_errors', {
      error_type: connection.isUp ? 'other' : 'connection',
    });
    meter?.record('toolhive_rate_limit_fail_open', {});
    return this.fallback.take(buckets, performance.now());
  }
}
