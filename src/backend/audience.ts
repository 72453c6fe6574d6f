import type { Caller, RequestOptions, Session } from '../core/call.js';
import { Cancellation } from '../core/cancellation.js';
import { Failure } from '../core/failure.js';
import type { Recipient, Relay } from '../core/relay.js';
import type { Capabilities } from '../protocol/capabilities.js';
import { ErrorCode } from '../protocol/jsonrpc.js';
import { InFlightSet } from '../util/in-flight-set.js';
import { asArray, asObject, type JsonObject } from '../util/json.js';
import type { ActiveCall } from './connection.js';

const MAX_REMEMBERED_ELICITATIONS = 100;
export const MAX_ABANDONED = 1000;
/** A backend need not answer a cancelled call, so a long silence has to count as its end. */
const ABANDONED_SILENCE_MS = 10 * 60_000;
/** Between two clients of one user less is at stake, and refusing their questions for long would hurt more. */
const OWN_ABANDONED_SILENCE_MS = 30_000;

/** The failure of a call that was cancelled or timed out after it was sent. The backend may still be running it. */
export class Abandoned extends Failure {
  runsUntil = performance.now() + ABANDONED_SILENCE_MS;

  constructor({ reason, message, code, data, status }: Failure) {
    super(reason, message, { code, data, status });
  }

  heard(): void {
    this.runsUntil = performance.now() + ABANDONED_SILENCE_MS;
  }

  ended(): void {
    this.runsUntil = 0;
  }
}

/**
 * The clients that use one link, and which of them a backend's message is for. Only a request's own
 * HTTP stream says so; any other message goes to the one client that it can be for, or to nobody.
 */
export class Audience {
  readonly calls = new InFlightSet<ActiveCall>();
  readonly sessions = new Map<Session, Caller>();
  private readonly watches = new Map<Session, () => void>();
  private readonly elicitations = new Map<unknown, Session>();
  private readonly questions = new Set<Promise<unknown>>();
  private readonly abandoned = new Map<Abandoned, Caller>();
  /** Until then, abandoned calls that were too many to remember may be running. */
  private forgottenUntil = 0;
  /** A message outside any call might be for a client that cannot be reached, or that is another user. */
  private hasStrangers: boolean;

  constructor(
    private readonly backend: string,
    private readonly relay: Relay,
    isShared: boolean,
    /** The link's one client, if other replicas serve it too and so may have seen what this one has not. */
    private readonly sharedOwner?: Session,
  ) {
    this.hasStrangers = isShared;
  }

  /** Gives the function to call when the call has ended. */
  enter(active: ActiveCall): () => void {
    if (active.call.caller.session) this.join(active.call.caller, active.capabilities);
    else this.hasStrangers = true;
    return this.calls.add(active);
  }

  /** `capabilities` are those that the backend may be told of. */
  join(caller: Caller, capabilities: Capabilities): void {
    const { session } = caller;
    if (!session || this.sessions.has(session)) return;
    this.sessions.set(session, { ...caller, capabilities });
    const stopWatching = session.ended.onCancel(() => {
      this.sessions.delete(session);
      this.watches.delete(session);
    });
    if (!session.ended.reason) this.watches.set(session, stopWatching);
  }

  /** Stops watching the sessions when the link closes, since their listeners would keep it in memory. */
  dismiss(): void {
    for (const stopWatching of this.watches.values()) stopWatching();
  }

  notify(method: string, params: JsonObject, origin: ActiveCall | undefined): void {
    const to =
      method === 'notifications/elicitation/complete'
        ? this.between(this.elicitations.get(params.elicitationId) ?? this.sharedOwner)
        : this.addressee(origin);
    if (to) this.relay.notify(to, method, params);
  }

  async ask(
    method: string,
    params: JsonObject,
    options: RequestOptions,
    origin: ActiveCall | undefined,
  ): Promise<JsonObject> {
    const to = this.addressee(origin);
    if (!to) {
      const why = "another client's call is running, or was cancelled and may still be, or there is no call";
      throw new Failure(
        'invalid_request',
        `The gateway cannot tell which client this ${method} is for: ${why}. Try again later, or give this backend "sessions: perClient"`,
      );
    }
    this.rememberElicitation(params, to.caller);
    // The stream on which the backend would withdraw the question closes with its call.
    const cancellation = new Cancellation();
    const causes = [options.cancellation, origin?.deadline].map(
      (cause) => cause && cancellation.linkTo(cause),
    );
    const answer = this.relay.request(to, method, params, { ...options, cancellation });
    const waiting = origin ? [origin] : [...this.calls];
    const settled = Promise.allSettled([
      answer,
      ...waiting.map(({ deadline }) => deadline.pauseDuring(answer)),
    ]);
    this.questions.add(settled);
    await settled;
    this.questions.delete(settled);
    for (const stopListening of causes) stopListening?.();
    return answer;
  }

  /** Resolves when the questions that are open now have their answers. */
  async questionsSettled(): Promise<void> {
    await Promise.all(this.questions);
  }

  noteFailure(error: unknown, caller: Caller): void {
    if (error instanceof Abandoned) this.rememberAbandoned(error, caller);
    // An error can start URL elicitations too, and their completion has to find the same client.
    if (!(error instanceof Failure) || error.code !== ErrorCode.urlElicitationRequired) return;
    for (const params of asArray(asObject(error.data).elicitations))
      this.rememberElicitation(asObject(params), caller);
  }

  private rememberAbandoned(call: Abandoned, caller: Caller): void {
    const [oldest] = this.abandoned.keys();
    if (oldest && this.abandoned.size >= MAX_ABANDONED) {
      this.forgottenUntil = Math.max(this.forgottenUntil, oldest.runsUntil);
      this.abandoned.delete(oldest);
    }
    this.abandoned.set(call, caller);
  }

  private rememberElicitation({ elicitationId }: JsonObject, { session }: Caller): void {
    if (typeof elicitationId !== 'string' || !session) return;
    this.elicitations.set(elicitationId, session);
    const [oldest] = this.elicitations.keys();
    if (this.elicitations.size > MAX_REMEMBERED_ELICITATIONS) this.elicitations.delete(oldest);
  }

  private addressee(origin: ActiveCall | undefined): Recipient | undefined {
    if (origin) return this.during(origin, origin.call.id);
    const to = this.onlyClient();
    return to && !this.mayBeForAnother(to.caller) ? to : undefined;
  }

  private onlyClient(): Recipient | undefined {
    const [first, ...others] = this.calls;
    if (!first) {
      const [only] = this.sessions.keys();
      return this.sessions.size === 1 && !this.hasStrangers ? this.between(only) : undefined;
    }
    if (!others.every(({ call }) => isSameClient(call.caller, first.call.caller))) return undefined;
    const isOnlyCall = others.length === 0 && this.stillAbandoned().length === 0;
    return this.during(first, isOnlyCall ? first.call.id : undefined);
  }

  private mayBeForAnother(caller: Caller): boolean {
    if (performance.now() < this.forgottenUntil) return true;
    const isRecent = ({ runsUntil }: Abandoned): boolean =>
      runsUntil - performance.now() > ABANDONED_SILENCE_MS - OWN_ABANDONED_SILENCE_MS;
    return this.stillAbandoned().some(
      ([call, other]) =>
        other.user.key !== caller.user.key || (isRecent(call) && !isSameClient(other, caller)),
    );
  }

  /** The abandoned calls that may still be running, and whose they are. */
  private stillAbandoned(): [Abandoned, Caller][] {
    const now = performance.now();
    for (const call of this.abandoned.keys()) if (call.runsUntil <= now) this.abandoned.delete(call);
    return [...this.abandoned];
  }

  private during(active: ActiveCall, parentId: string | undefined): Recipient {
    return { caller: visibleCaller(active), channel: active.call.channel, backend: this.backend, parentId };
  }

  /** Reaches a session between its calls. */
  private between(session: Session | undefined): Recipient | undefined {
    const caller = session && this.sessions.get(session);
    return session && caller && { caller, channel: session, backend: this.backend };
  }
}

/** A backend may ask only for what it was told of, which keeps roots from one that is not to have them. */
function visibleCaller({ call, capabilities }: ActiveCall): Caller {
  return { ...call.caller, capabilities };
}

/** Only a session ties two calls to one client, unless the gateway serves just the one on its stdio. */
function isSameClient(a: Caller, b: Caller): boolean {
  return a.source.transport === 'stdio' || (a.session !== undefined && a.session === b.session);
}
