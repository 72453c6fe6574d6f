import type { AuditConfig } from '../config/schema.js';
import type { Operation } from '../core/recorder.js';
import { UNKNOWN_USER } from '../core/user.js';
import { TokenBucket } from '../util/token-bucket.js';

const HOUR_MS = 3_600_000;
/** About the largest event that a refused request can cause. */
const EVENT_BYTES = 2048;
const SHARE_OF_ROTATED_LOG = 0.1;

/** A request with no accepted token, or from a web page that is not allowed: anyone can send any number of them. */
export function isFromStranger({ caller, kind, outcome }: Operation): boolean {
  return (
    caller.user === UNKNOWN_USER ||
    (kind === 'http' && outcome.failure?.reason === 'denied' && !caller.user.token)
  );
}

/** How many such requests get an event each: a bucket that refills over an hour. */
export function createStrangerQuota({ maxUnauthenticatedPerHour, rotation }: AuditConfig): TokenBucket {
  const room = rotation
    ? (rotation.maxSize * (rotation.maxFiles + 1) * SHARE_OF_ROTATED_LOG) / EVENT_BYTES
    : Number.POSITIVE_INFINITY;
  return new TokenBucket(Math.min(maxUnauthenticatedPerHour, Math.ceil(room)), HOUR_MS);
}
