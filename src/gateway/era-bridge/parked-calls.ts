import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Settings } from '../../config/schema.js';
import type { Handler, Outcome, RoutedCall } from '../../core/call.js';
import { CallStore, type StoredCall } from '../../core/call-store.js';
import { ClientResponseMemory } from '../../core/client-response-memory.js';
import { Failure, invalidParams } from '../../core/failure.js';
import type { Logger } from '../../core/logger.js';
import { type MemoryBudget, MemoryReservation } from '../../core/memory-budget.js';
import type { Recorder } from '../../core/recorder.js';
import { sizeOfValue } from '../../util/memory-size.js';
import { recordOutcome } from '../middleware/audit.js';
import { callEnded, ParkedCall, type Round, type RoundEnd } from './parked-call.js';

export interface ParkedCallsOptions {
  readonly settings: Settings;
  readonly memory: MemoryBudget;
  readonly recorder: Recorder;
  readonly log: Logger;
}

/** A call that may be parked. It is in the store from its backend's first request until its client has the outcome. */
interface Entry extends StoredCall {
  readonly parked: ParkedCall;
  /** When its last round ended, by `performance.now()`. */
  parkedAt: number;
  /** Set if it ended between two rounds. It resolves when the outcome has been recorded. */
  recordedOutcome?: Promise<Outcome>;
  readonly outcomeReservation: MemoryReservation;
}

/** The calls that wait for a client's retry, and the record of how they end. */
export class ParkedCalls {
  private readonly store: CallStore<Entry>;

  constructor(
    private readonly options: ParkedCallsOptions,
    private readonly handlePrefix: string,
  ) {
    const max = options.settings().limits.maxParkedCalls;
    this.store = new CallStore({ what: 'calls that wait for an answer', key: 'maxParkedCalls', max });
  }

  /** Runs a call. It is parked only if its backend sends a request. */
  start(call: RoutedCall, next: Handler<RoutedCall>): Promise<Outcome> {
    const reserve = (): MemoryReservation =>
      new MemoryReservation(this.options.memory.state, call.caller.user.key);
    const parked = new ParkedCall(call, new ClientResponseMemory(reserve()), {
      beforeInputRequest: () => this.store.add(entry, call),
      endedBetweenRounds: async (outcome) => {
        if (!this.store.has(entry)) return;
        entry.recordedOutcome = this.record(entry, outcome);
        await entry.recordedOutcome;
      },
    });
    const entry: Entry = {
      parked,
      parkedAt: performance.now(),
      outcomeReservation: reserve(),
      cancel: (reason) => parked.abandon(reason),
      onDelete() {
        // A request that is still open would keep the call in memory.
        void parked.abandon(callEnded());
        entry.outcomeReservation.release();
      },
    };
    return parked.start(next).then((end) => this.conclude(entry, end));
  }

  async resume(handle: string, round: Round): Promise<Outcome> {
    const entry = this.store.find(handle);
    if (!entry) throw invalidParams('The requestState has been used or has expired. Start the call again');
    const { parked, recordedOutcome } = entry;
    // The backend is running with the first request's arguments, so the retry's event must not show others.
    if (!isDeepStrictEqual(parked.first.params.arguments, round.params.arguments))
      throw invalidParams('A retry must repeat the arguments of its first request');
    this.store.redeem(handle);
    if (!recordedOutcome) return this.conclude(entry, await parked.resume(round));
    parked.passResponses(round);
    return this.conclude(entry, { outcome: await recordedOutcome });
  }

  /** Resolves when every parked call has ended and its events are written. */
  abandonAll(reason: Failure): Promise<void> {
    return this.store.cancelAll(reason);
  }

  private conclude(entry: Entry, end: RoundEnd): Outcome {
    if ('outcome' in end) {
      this.store.delete(entry);
      return end.outcome;
    }
    entry.parkedAt = performance.now();
    const lifetime = this.options.settings().operational.timeouts.question;
    const requestState = this.store.issueHandle(entry, this.handlePrefix, lifetime);
    return { result: { resultType: 'input_required', inputRequests: end.inputRequests, requestState } };
  }

  /** Records the outcome at once, because the client may never come back. Returns the outcome that a retry gets. */
  private async record(
    { parked: { first }, parkedAt, outcomeReservation }: Entry,
    outcome: Outcome,
  ): Promise<Outcome> {
    const { recorder, log } = this.options;
    const { method, sentParams: params, caller, trace, route } = first;
    const { result, failure } = outcome;
    const refusal = outcomeReservation.resize(sizeOfValue(result ?? [failure.message, failure.data]));
    const id = randomUUID();
    await recordOutcome(recorder, log, {
      id,
      parentId: first.id,
      kind: 'request',
      method,
      params,
      caller,
      trace,
      startedAt: parkedAt,
      outcome: { ...outcome, route },
      extra: { parked: true },
    });
    return refusal ? { failure: notKept(refusal) } : { ...outcome, recordedAs: id };
  }
}

function notKept({ reason, message }: Failure): Failure {
  return new Failure(reason, `The call ran to its end, but its outcome could not be kept. ${message}`);
}
