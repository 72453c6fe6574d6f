import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Settings } from '../../config/schema.js';
import type { Handler, Outcome, RoutedCall } from '../../core/call.js';
import { ClientResponseMemory } from '../../core/client-response-memory.js';
import { Failure, invalidParams, overLimit } from '../../core/failure.js';
import type { Logger } from '../../core/logger.js';
import { type MemoryBudget, MemoryReservation } from '../../core/memory-budget.js';
import type { Recorder } from '../../core/recorder.js';
import { sizeOfValue } from '../../util/memory-size.js';
import { Quota } from '../../util/quota.js';
import { recordOutcome } from '../middleware/audit.js';
import { callEnded, ParkedCall, type Round, type RoundEnd } from './parked-call.js';

export interface ParkedCallsOptions {
  readonly settings: Settings;
  readonly memory: MemoryBudget;
  readonly recorder: Recorder;
  readonly log: Logger;
}

/** What a call holds from its first question until its client has the outcome, or its handle expires. */
interface ParkedResources {
  /** When its last round ended, by `performance.now()`. */
  parkedAt: number;
  /** Set if it ended between two rounds. Resolves when the outcome is on record. */
  recordedOutcome?: Promise<Outcome>;
  readonly outcomeReservation: MemoryReservation;
  release(): void;
}

/** The calls that wait for a client's retry: their handles, their limits, and the record of how they end. */
export class ParkedCalls {
  /** By handle. A handle is good for one retry. */
  private readonly waiting = new Map<
    string,
    { readonly parked: ParkedCall; readonly expiry: NodeJS.Timeout }
  >();
  private readonly resources = new Map<ParkedCall, ParkedResources>();
  private readonly quota: Quota;

  constructor(
    private readonly options: ParkedCallsOptions,
    private readonly handlePrefix: string,
  ) {
    this.quota = new Quota(options.settings().limits.maxParkedCalls);
  }

  /** Runs a call, which is parked only if its backend asks a question. */
  start(call: RoutedCall, next: Handler<RoutedCall>): Promise<Outcome> {
    const answers = new ClientResponseMemory(
      new MemoryReservation(this.options.memory.state, call.caller.user.key),
    );
    const parked: ParkedCall = new ParkedCall(call, answers, {
      beforeInputRequest: () => this.hold(parked),
      endedBetweenRounds: async (outcome) => {
        const resources = this.resources.get(parked);
        if (!resources) return;
        resources.recordedOutcome = this.record(call, outcome, resources);
        await resources.recordedOutcome;
      },
    });
    return parked.start(next).then((end) => this.conclude(parked, end));
  }

  async resume(handle: string, round: Round): Promise<Outcome> {
    const entry = this.waiting.get(handle);
    if (!entry) throw invalidParams('The requestState has been used or has expired. Start the call again');
    const { parked, expiry } = entry;
    // The backend is running the first arguments, and the event must not show others.
    if (!isDeepStrictEqual(parked.first.params.arguments, round.params.arguments))
      throw invalidParams('A retry must repeat the arguments of its first request');
    this.waiting.delete(handle);
    clearTimeout(expiry);
    const recordedOutcome = this.resources.get(parked)?.recordedOutcome;
    if (!recordedOutcome) return this.conclude(parked, await parked.resume(round));
    parked.passResponses(round);
    return this.conclude(parked, { outcome: await recordedOutcome });
  }

  /** Resolves when every parked call has ended and its events are written. */
  async abandonAll(reason: Failure): Promise<void> {
    await Promise.all([...this.resources.keys()].map((parked) => parked.abandon(reason)));
  }

  /** Throws if the call cannot be parked. */
  private hold(parked: ParkedCall): void {
    if (this.resources.has(parked)) return;
    const { caller, memory } = parked.first;
    const releaseRequest = memory?.keep();
    if (!this.quota.take(caller.user.key)) {
      releaseRequest?.();
      throw overLimit('calls that wait for an answer', 'maxParkedCalls', this.quota.limit);
    }
    const outcomeReservation = new MemoryReservation(this.options.memory.state, caller.user.key);
    const release = (): void => {
      if (!this.resources.delete(parked)) return;
      this.quota.release(caller.user.key);
      // A question that is still open would keep the call in memory.
      void parked.abandon(callEnded());
      outcomeReservation.release();
      releaseRequest?.();
    };
    this.resources.set(parked, { parkedAt: performance.now(), outcomeReservation, release });
  }

  private conclude(parked: ParkedCall, end: RoundEnd): Outcome {
    const resources = this.resources.get(parked);
    if ('outcome' in end) {
      resources?.release();
      return end.outcome;
    }
    if (resources) resources.parkedAt = performance.now();
    const handle = `${this.handlePrefix}${randomUUID()}`;
    const lifetime = this.options.settings().operational.timeouts.question;
    this.waiting.set(handle, {
      parked,
      expiry: setTimeout(() => void this.expire(handle), lifetime).unref(),
    });
    return {
      result: { resultType: 'input_required', inputRequests: end.inputRequests, requestState: handle },
    };
  }

  private async expire(handle: string): Promise<void> {
    const parked = this.waiting.get(handle)?.parked;
    if (!parked) return;
    this.waiting.delete(handle);
    await parked.abandon(new Failure('timeout', 'The client did not come back with an answer'));
    this.resources.get(parked)?.release();
  }

  /** Records the outcome at once, since the client may never come back. Returns what a retry is to get. */
  private async record(first: RoutedCall, outcome: Outcome, resources: ParkedResources): Promise<Outcome> {
    const { recorder, log } = this.options;
    const { method, sentParams: params, caller, trace, route } = first;
    const { result, failure } = outcome;
    const refusal = resources.outcomeReservation.resize(
      sizeOfValue(result ?? [failure.message, failure.data]),
    );
    const id = randomUUID();
    await recordOutcome(recorder, log, {
      id,
      parentId: first.id,
      kind: 'request',
      method,
      params,
      caller,
      trace,
      startedAt: resources.parkedAt,
      outcome: { ...outcome, route },
      extra: { parked: true },
    });
    return refusal ? { failure: notKept(refusal) } : { ...outcome, recordedAs: id };
  }
}

function notKept({ reason, message }: Failure): Failure {
  return new Failure(reason, `The call ran to its end, but its outcome could not be kept. ${message}`);
}
