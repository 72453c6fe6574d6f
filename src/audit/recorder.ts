import type { AuditConfig } from '../config/schema.js';
import { type Caller, SYSTEM_CALLER } from '../core/call.js';
import { Failure } from '../core/failure.js';
import {
  type AuditStatus,
  EVENT_TYPES,
  type EventType,
  type Operation,
  type Recorder,
} from '../core/recorder.js';
import { UNKNOWN_USER } from '../core/user.js';
import { waitAtMost } from '../util/async.js';
import type { JsonObject } from '../util/json.js';
import { TokenBucket } from '../util/token-bucket.js';
import { readExtra } from './chain/format.js';
import { eventType } from './classify.js';
import { buildEvent, type EventContext } from './event.js';
import type { Ledger } from './ledger.js';
import { RequestCounter } from './request-counter.js';
import type { Sink } from './sink/sink.js';

/** With `onFailure: continue`, a reader that has stopped holds a reply back for at most this long. */
const CONTINUE_WAIT_MS = 1000;

const GO_ON = Promise.resolve(true);
const HOLD_BACK = Promise.resolve(false);

/** Decides which operations get an event, and what happens to them while the audit log cannot be written. */
export class AuditRecorder implements Recorder {
  private readonly types: ReadonlySet<EventType>;
  private readonly quota: TokenBucket;
  private readonly strangers = this.counterFor(
    new Failure('unauthenticated', 'Unauthenticated requests past the rate at which each is recorded', {
      status: 401,
    }),
  );
  private readonly turnedAway = this.counterFor(
    new Failure('internal_error', 'Requests refused while the audit log could not be written', {
      status: 503,
    }),
  );
  /** The calls that have an intent record and no event yet. */
  private readonly intended = new Set<string | undefined>();
  private lost = 0;
  private lostOnRecord = 0;

  constructor(
    private readonly ledger: Ledger,
    private readonly sink: Sink,
    private readonly context: EventContext,
  ) {
    const { eventTypes, excludeEventTypes } = context.config;
    const included = eventTypes.length > 0 ? eventTypes : EVENT_TYPES;
    this.types = new Set(included.filter((type) => !excludeEventTypes.includes(type)));
    this.quota = createUnauthenticatedQuota(context.config);
  }

  get isRefusing(): boolean {
    return !this.continuesOnFailure && !this.sink.isHealthy;
  }

  get status(): AuditStatus {
    return { healthy: this.sink.isHealthy, unwritten: this.sink.unwrittenAuditLines, lost: this.lost };
  }

  admits({ source }: Caller): boolean {
    if (this.isRefusing) this.turnedAway.add(source.address);
    return !this.isRefusing;
  }

  record(operation: Operation): Promise<boolean> {
    const type = eventType(operation);
    if (!this.types.has(type) && !this.intended.has(operation.id)) return GO_ON;
    const { id, caller, toClient, kind } = operation;
    if (isUnauthenticated(operation) && (this.isRefusing || !this.quota.take())) {
      this.strangers.add(caller.source.address);
      return GO_ON;
    }
    // The event of an admitted call is always kept, which bounds the backlog. A request that was refused before the
    // pipeline has not been admitted yet.
    const isBeforePipeline = id === undefined && !toClient && kind !== 'change';
    if (isBeforePipeline && !this.admits(caller)) return HOLD_BACK;
    const event = buildEvent(operation, type, this.ledger.clock.timestamp(), this.context);
    if (this.intended.delete(id)) readExtra(event).intent = true;
    return this.append(event);
  }

  recordIntent(operation: Operation): Promise<boolean> {
    const type = eventType(operation);
    if (!this.types.has(type)) return GO_ON;
    this.intended.add(operation.id);
    const context = { ...this.context, config: { ...this.context.config, includeResponseData: false } };
    const intent = buildEvent(operation, type, this.ledger.clock.timestamp(), context);
    readExtra(intent).duration_ms = undefined;
    // An intent has no `type`, so that no query for events counts the call twice.
    return this.append({ ...intent, msg: 'audit_intent', type: undefined, outcome: undefined });
  }

  /** Writes the counts that are due. */
  flushCounts(): void {
    this.strangers.flush();
    this.turnedAway.flush();
  }

  private get continuesOnFailure(): boolean {
    return this.context.config.onFailure === 'continue';
  }

  private append(record: JsonObject): Promise<boolean> {
    if (!this.continuesOnFailure) return this.ledger.append(record);
    if (this.sink.isFull) {
      this.lost++;
      return GO_ON;
    }
    if (this.lost > this.lostOnRecord) readExtra(record).lost_before = this.lost - this.lostOnRecord;
    this.lostOnRecord = this.lost;
    return waitAtMost(CONTINUE_WAIT_MS, this.ledger.append(record)).then(() => true);
  }

  private counterFor(failure: Failure): RequestCounter {
    const caller = { ...SYSTEM_CALLER, user: UNKNOWN_USER };
    return new RequestCounter((counted) => {
      if (!this.sink.isHealthy) return false;
      const operation: Operation = {
        kind: 'http',
        caller,
        startedAt: performance.now(),
        outcome: { failure },
        extra: { counted },
      };
      void this.append(buildEvent(operation, 'http_request', this.ledger.clock.timestamp(), this.context));
      return true;
    });
  }
}

const HOUR_MS = 3_600_000;
/** Roughly the largest event that a refused request can cause. */
const EVENT_BYTES = 2048;
const SHARE_OF_ROTATED_LOG = 0.1;

/**
 * Whether a request has no accepted token, or comes from a web page that is not allowed. Anyone can send any number
 * of those.
 */
function isUnauthenticated({ caller, kind, outcome }: Operation): boolean {
  return (
    caller.user === UNKNOWN_USER ||
    (kind === 'http' && outcome.failure?.reason === 'denied' && !caller.user.token)
  );
}

/** Limits how many such requests get an event of their own, with a bucket that refills over an hour. */
function createUnauthenticatedQuota({ maxUnauthenticatedPerHour, rotation }: AuditConfig): TokenBucket {
  const room = rotation
    ? (rotation.maxSize * (rotation.maxFiles + 1) * SHARE_OF_ROTATED_LOG) / EVENT_BYTES
    : Number.POSITIVE_INFINITY;
  return new TokenBucket(Math.min(maxUnauthenticatedPerHour, Math.ceil(room)), HOUR_MS);
}
