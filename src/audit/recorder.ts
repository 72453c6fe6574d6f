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
import type { TokenBucket } from '../util/token-bucket.js';
import { extraOf } from './chain/format.js';
import { typeOf } from './classify.js';
import { buildEvent, type EventContext } from './event.js';
import type { Ledger } from './ledger.js';
import type { Sink } from './sink/sink.js';
import { createStrangerQuota, isFromStranger } from './stranger-quota.js';
import { Tally } from './tally.js';

/** Under `onFailure: continue`, a reader that has stopped must not hold replies for ever. */
const CONTINUE_WAIT_MS = 1000;

const GO_ON = Promise.resolve(true);
const HOLD_BACK = Promise.resolve(false);

/** Decides which operations get an event, and what becomes of them while the sink is in trouble. */
export class AuditRecorder implements Recorder {
  private readonly types: ReadonlySet<EventType>;
  private readonly quota: TokenBucket;
  private readonly strangers = this.tallyOf(
    new Failure('unauthenticated', 'Unauthenticated requests past the rate at which each is recorded', {
      status: 401,
    }),
  );
  private readonly turnedAway = this.tallyOf(
    new Failure('internal_error', 'Requests refused while the audit log could not be written', {
      status: 503,
    }),
  );
  /** The calls whose intent is on record and whose event is to come. */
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
    this.quota = createStrangerQuota(context.config);
  }

  get isRefusing(): boolean {
    return !this.carriesOn && !this.sink.isHealthy;
  }

  get status(): AuditStatus {
    return { healthy: this.sink.isHealthy, unwritten: this.sink.unwrittenAuditLines, lost: this.lost };
  }

  admits({ source }: Caller): boolean {
    if (this.isRefusing) this.turnedAway.add(source.address);
    return !this.isRefusing;
  }

  record(operation: Operation): Promise<boolean> {
    const type = typeOf(operation);
    if (!this.types.has(type) && !this.intended.has(operation.id)) return GO_ON;
    const { id, caller, toClient, kind } = operation;
    if (isFromStranger(operation) && (this.isRefusing || !this.quota.take())) {
      this.strangers.add(caller.source.address);
      return GO_ON;
    }
    // What was admitted is always kept, which bounds the backlog. What is refused at the door never was.
    const isAtDoor = id === undefined && !toClient && kind !== 'change';
    if (isAtDoor && !this.admits(caller)) return HOLD_BACK;
    const event = buildEvent(operation, type, this.ledger.clock.timestamp(), this.context);
    if (this.intended.delete(id)) extraOf(event).intent = true;
    return this.append(event);
  }

  recordIntent(operation: Operation): Promise<boolean> {
    const type = typeOf(operation);
    if (!this.types.has(type)) return GO_ON;
    this.intended.add(operation.id);
    const context = { ...this.context, config: { ...this.context.config, includeResponseData: false } };
    const intent = buildEvent(operation, type, this.ledger.clock.timestamp(), context);
    extraOf(intent).duration_ms = undefined;
    // Without a `type`, so that no query for events counts the call twice.
    return this.append({ ...intent, msg: 'audit_intent', type: undefined, outcome: undefined });
  }

  /** Writes the counts that are due. */
  flushCounts(): void {
    this.strangers.flush();
    this.turnedAway.flush();
  }

  private get carriesOn(): boolean {
    return this.context.config.onFailure === 'continue';
  }

  private append(record: JsonObject): Promise<boolean> {
    if (!this.carriesOn) return this.ledger.append(record);
    if (this.sink.isFull) {
      this.lost++;
      return GO_ON;
    }
    if (this.lost > this.lostOnRecord) extraOf(record).lost_before = this.lost - this.lostOnRecord;
    this.lostOnRecord = this.lost;
    return waitAtMost(CONTINUE_WAIT_MS, this.ledger.append(record)).then(() => true);
  }

  private tallyOf(failure: Failure): Tally {
    const caller = { ...SYSTEM_CALLER, user: UNKNOWN_USER };
    return new Tally((counted) => {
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
