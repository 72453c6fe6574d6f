import { failed, type Handler, type Outcome, type RequestOptions, type RoutedCall } from '../../core/call.js';
import { Cancellation } from '../../core/cancellation.js';
import type { ClientResponseMemory } from '../../core/client-response-memory.js';
import { Failure } from '../../core/failure.js';
import { readMeta } from '../../protocol/meta.js';
import { type Deferred, deferred } from '../../util/async.js';
import { asObject, isObject, type JsonObject, omit } from '../../util/json.js';

/** A request from the backend that waits for the client's response. */
interface PendingInput {
  readonly request: JsonObject;
  readonly answer: Deferred<JsonObject>;
}

/** The parts of a client's first request, or of a retry, that a parked call uses. */
export type Round = Pick<RoutedCall, 'params' | 'cancellation' | 'channel'>;

/** How a round ends: with the call's outcome, or with requests for the client. */
export type RoundEnd = { readonly outcome: Outcome } | { readonly inputRequests: JsonObject };

export interface ParkedCallHooks {
  /** Called before each request from the backend. It may throw, to refuse the request. */
  beforeInputRequest(): void;
  /** Called if the call ends while the client has no request open, so that no round can report the outcome. */
  endedBetweenRounds(outcome: Outcome): Promise<void>;
}

/**
 * A backend call that lasts over several requests of a client which takes only `input_required`. A request from the
 * backend ends the current round, and the client's retry brings the response.
 */
export class ParkedCall {
  private readonly cancellation = new Cancellation();
  private readonly pendingInputs = new Map<string, PendingInput>();
  private round: { readonly call: Round; readonly end: Deferred<RoundEnd> } | undefined;
  private hasEnded = false;
  private asked = 0;
  private running: Promise<void> | undefined;

  constructor(
    readonly first: RoutedCall,
    private readonly answers: ClientResponseMemory,
    private readonly hooks: ParkedCallHooks,
  ) {}

  start(next: Handler<RoutedCall>): Promise<RoundEnd> {
    const end = this.resume(this.first);
    const channel = {
      notify: this.notify.bind(this),
      request: this.answers.charging(this.request.bind(this)),
    };
    this.running = next({ ...this.first, channel, cancellation: this.cancellation })
      .catch(failed)
      .then((outcome) => this.end(outcome));
    return end;
  }

  /** Resolves when the call has ended and its outcome has been reported. */
  async abandon(reason: Failure): Promise<void> {
    this.cancellation.cancel(reason);
    await this.running;
  }

  /** Starts the next round of a call that has not ended. Requests that the retry leaves unanswered are sent again. */
  async resume(call: Round): Promise<RoundEnd> {
    const end = deferred<RoundEnd>();
    this.round = { call, end };
    this.passResponses(call);
    const stopListening = this.cancellation.linkTo(call.cancellation);
    this.endRoundIfDue();
    return end.promise.finally(stopListening);
  }

  /** Passes a retry's responses to the backend. A request may still be open after its call has ended. */
  passResponses({ params }: Round): void {
    for (const [key, response] of Object.entries(asObject(params.inputResponses))) {
      if (!isObject(response)) continue;
      this.pendingInputs.get(key)?.answer.resolve(response);
      this.pendingInputs.delete(key);
    }
  }

  private notify(method: string, params: JsonObject): void {
    const call = this.round?.call;
    if (method !== 'notifications/progress') {
      call?.channel.notify(method, params);
    } else if (call) {
      const { progressToken } = readMeta(call.params);
      if (progressToken !== undefined) call.channel.notify(method, { ...params, progressToken });
    }
  }

  private async request(
    method: string,
    params: JsonObject,
    { cancellation }: RequestOptions,
  ): Promise<JsonObject> {
    if (this.hasEnded) throw callEnded();
    this.hooks.beforeInputRequest();
    const key = `question-${++this.asked}`;
    const answer = deferred<JsonObject>();
    this.pendingInputs.set(key, { request: inputRequest(method, params), answer });
    // Requests that the backend sends together go out in one round.
    setImmediate(() => this.endRoundIfDue());
    const stopListening = this.cancellation.onCancel(answer.reject);
    try {
      return await cancellation.race(answer.promise);
    } finally {
      stopListening();
      this.pendingInputs.delete(key);
    }
  }

  private endRoundIfDue(): void {
    if (this.pendingInputs.size === 0) return;
    const inputRequests = Object.fromEntries(
      [...this.pendingInputs].map(([key, { request }]) => [key, request]),
    );
    this.round?.end.resolve({ inputRequests });
    this.round = undefined;
  }

  private async end(outcome: Outcome): Promise<void> {
    const { round } = this;
    this.hasEnded = true;
    this.round = undefined;
    this.answers.release();
    if (round) round.end.resolve({ outcome });
    else await this.hooks.endedBetweenRounds(outcome);
  }
}

export function callEnded(): Failure {
  return new Failure('cancelled', 'The call that this question belongs to has ended');
}

/** Builds an entry of `inputRequests`. A URL elicitation has no id there. */
export function inputRequest(method: string, params: JsonObject): JsonObject {
  return { method, params: omit(params, ['elicitationId']) };
}
