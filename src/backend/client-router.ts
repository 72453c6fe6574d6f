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
/**
 * A backend need not answer a cancelled call. So the call counts as ended once the backend has been silent about it
 * for this long.
 */
const ABANDONED_SILENCE_MS = 10 * 60_000;
/**
 * The same, between two clients of one user. Less is at stake there, and a long refusal of their requests would do
 * more harm.
 */
const OWN_ABANDONED_SILENCE_MS = 30_000;

/** The failure of a call that was cancelled or timed out after it was sent. The backend may still be running it. */
export class AbandonedCall extends Failure {
  runsUntil = performance.now() + ABANDONED_SILENCE_MS;

  constructor({ reason, message, code, data, status }: Failure) {
    super(reason, message, { code, data, status });
  }

  sawProgress(): void {
    this.runsUntil = performance.now() + ABANDONED_SILENCE_MS;
  }

  ended(): void {
    this.runsUntil = 0;
  }
}

/**
 * Works out which client a backend's notification or request is for, among those that use one connection. Only a
 * message on a call's own HTTP stream says so. Any other is delivered only if there is exactly one client that it
 * can be for.
 */
export class ClientRouter {
  readonly calls = new InFlightSet<ActiveCall>();
  readonly sessions = new Map<Session, Caller>();
  private readonly watches = new Map<Session, () => void>();
  private readonly elicitations = new Map<unknown, Session>();
  private readonly openRequests = new Set<Promise<unknown>>();
  private readonly abandoned = new Map<AbandonedCall, Caller>();
  /** There were too many abandoned calls to remember. Until this time, the forgotten ones may still be running. */
  private forgottenUntil = 0;
  /** If this is set, a message outside any call might be for another user, or for a client that has no session. */
  private hasUnknownClients: boolean;

  constructor(
    private readonly backend: string,
    private readonly relay: Relay,
    isShared: boolean,
    /**
     * The connection's only client, if other replicas serve it too and may have seen messages that this one has
     * not.
     */
    private readonly sharedOwner?: Session,
  ) {
    this.hasUnknownClients = isShared;
  }

  /** Registers a call. Returns the function to call when it has ended. */
  addCall(active: ActiveCall): () => void {
    if (active.call.caller.session) this.addSession(active.call.caller, active.capabilities);
    else this.hasUnknownClients = true;
    return this.calls.add(active);
  }

  /** Registers a session. `capabilities` are those that the backend may be told about. */
  addSession(caller: Caller, capabilities: Capabilities): void {
    const { session } = caller;
    if (!session || this.sessions.has(session)) return;
    this.sessions.set(session, { ...caller, capabilities });
    const stopWatching = session.ended.onCancel(() => {
      this.sessions.delete(session);
      this.watches.delete(session);
    });
    if (!session.ended.reason) this.watches.set(session, stopWatching);
  }

  /** Stops watching the sessions when the connection closes, because their listeners would keep it in memory. */
  close(): void {
    for (const stopWatching of this.watches.values()) stopWatching();
  }

  notify(method: string, params: JsonObject, origin: ActiveCall | undefined): void {
    const to =
      method === 'notifications/elicitation/complete'
        ? this.recipientBetweenCalls(this.elicitations.get(params.elicitationId) ?? this.sharedOwner)
        : this.findRecipient(origin);
    if (to) this.relay.notify(to, method, params);
  }

  async request(
    method: string,
    params: JsonObject,
    options: RequestOptions,
    origin: ActiveCall | undefined,
  ): Promise<JsonObject> {
    const to = this.findRecipient(origin);
    if (!to) {
      const why = "another client's call is running, or was cancelled and may still be, or there is no call";
      throw new Failure(
        'invalid_request',
        `The gateway cannot tell which client this ${method} is for: ${why}. Try again later, or give this backend "sessions: perClient"`,
      );
    }
    this.rememberElicitation(params, to.caller);
    // The stream on which the backend would cancel its request closes with the call, so the call's end cancels it
    // too.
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
    this.openRequests.add(settled);
    await settled;
    this.openRequests.delete(settled);
    for (const stopListening of causes) stopListening?.();
    return answer;
  }

  /** Resolves when the backend's open requests have been answered. */
  async requestsSettled(): Promise<void> {
    await Promise.all(this.openRequests);
  }

  noteFailure(error: unknown, caller: Caller): void {
    if (error instanceof AbandonedCall) this.rememberAbandoned(error, caller);
    // An error can start URL elicitations too, and their completion has to reach the same client.
    if (!(error instanceof Failure) || error.code !== ErrorCode.urlElicitationRequired) return;
    for (const params of asArray(asObject(error.data).elicitations))
      this.rememberElicitation(asObject(params), caller);
  }

  private rememberAbandoned(call: AbandonedCall, caller: Caller): void {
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

  private findRecipient(origin: ActiveCall | undefined): Recipient | undefined {
    if (origin) return this.recipientDuring(origin, origin.call.id);
    const to = this.onlyClient();
    return to && !this.mayBeForAnother(to.caller) ? to : undefined;
  }

  private onlyClient(): Recipient | undefined {
    const [first, ...others] = this.calls;
    if (!first) {
      const [only] = this.sessions.keys();
      return this.sessions.size === 1 && !this.hasUnknownClients
        ? this.recipientBetweenCalls(only)
        : undefined;
    }
    if (!others.every(({ call }) => isSameClient(call.caller, first.call.caller))) return undefined;
    const isOnlyCall = others.length === 0 && this.stillAbandoned().length === 0;
    return this.recipientDuring(first, isOnlyCall ? first.call.id : undefined);
  }

  private mayBeForAnother(caller: Caller): boolean {
    if (performance.now() < this.forgottenUntil) return true;
    const isRecent = ({ runsUntil }: AbandonedCall): boolean =>
      runsUntil - performance.now() > ABANDONED_SILENCE_MS - OWN_ABANDONED_SILENCE_MS;
    return this.stillAbandoned().some(
      ([call, other]) =>
        other.user.key !== caller.user.key || (isRecent(call) && !isSameClient(other, caller)),
    );
  }

  /** The abandoned calls that may still be running, with their callers. */
  private stillAbandoned(): [AbandonedCall, Caller][] {
    const now = performance.now();
    for (const call of this.abandoned.keys()) if (call.runsUntil <= now) this.abandoned.delete(call);
    return [...this.abandoned];
  }

  private recipientDuring(active: ActiveCall, parentId: string | undefined): Recipient {
    return { caller: visibleCaller(active), channel: active.call.channel, backend: this.backend, parentId };
  }

  /** The recipient for a message that reaches a session between its calls. */
  private recipientBetweenCalls(session: Session | undefined): Recipient | undefined {
    const caller = session && this.sessions.get(session);
    return session && caller && { caller, channel: session, backend: this.backend };
  }
}

/**
 * A backend may use only the capabilities that it was told about. This keeps roots from a backend that must not
 * have them.
 */
function visibleCaller({ call, capabilities }: ActiveCall): Caller {
  return { ...call.caller, capabilities };
}

/**
 * Only a session shows that two calls are from the same client, unless the gateway serves a single client on stdio.
 */
function isSameClient(a: Caller, b: Caller): boolean {
  return a.source.transport === 'stdio' || (a.session !== undefined && a.session === b.session);
}
