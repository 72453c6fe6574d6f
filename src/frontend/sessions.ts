import { randomBytes } from 'node:crypto';
import type { Sender } from '../core/call.js';
import { Failure, overLimit } from '../core/failure.js';
import type { GatewayStats } from '../core/observer.js';
import { sweepInterval } from '../core/store.js';
import { copyString } from '../util/memory-size.js';
import { Quota } from '../util/quota.js';
import type { Dispatcher } from './dispatcher.js';
import type { SharedSessions } from './replicas/shared-sessions.js';
import { ClientSession } from './session.js';

/** Servers built on the official SDK use this code, and some clients look for it. */
const SESSION_NOT_FOUND = -32001;
const SESSION_ID = /^[\w-]{32}$/;

/** The open sessions. Clients rarely end theirs, so one ends after the idle time with no request and no stream. */
export class Sessions {
  private readonly byId = new Map<string, ClientSession>();
  private readonly adopting = new Map<string, Promise<unknown>>();
  private readonly sweeper: NodeJS.Timeout;
  private readonly idleTimeout: number;
  private readonly quota: Quota;

  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly shared?: SharedSessions,
  ) {
    this.idleTimeout = dispatcher.gateway.options.idleTimeout;
    this.quota = new Quota(dispatcher.settings().limits.maxSessions);
    this.sweeper = setInterval(() => this.sweep(), sweepInterval(this.idleTimeout)).unref();
  }

  get counts(): Pick<GatewayStats, 'sessions' | 'streams'> {
    const streams = { http: 0, sse: 0, stdio: 0, none: 0 };
    for (const { hasStream, transport } of this.byId.values()) if (hasStream) streams[transport]++;
    return { sessions: this.byId.size, streams };
  }

  create(sender: Sender): ClientSession {
    const session = this.open(randomBytes(24).toString('base64url'), sender);
    if (session.transport !== 'stdio') this.shared?.begin(session, sender);
    return session;
  }

  /** Finds a session. Anyone but its owner is told that it does not exist. */
  async get(id: string, sender: Sender): Promise<ClientSession> {
    const session =
      this.byId.get(id) ?? (await this.dispatcher.untilClosing(this.adopt(copyString(id), sender)));
    if (session?.transport !== sender.source.transport || session.owner !== sender.user.key) {
      const message = 'Session not found. It has ended or expired; start a new one with initialize';
      throw new Failure('not_found', message, { status: 404, code: SESSION_NOT_FOUND });
    }
    session.reserveFor(sender);
    session.activeAt = performance.now();
    if (session.shared) await this.dispatcher.untilClosing(session.shared.markUsed(sender));
    return session;
  }

  /** Releases every session at shutdown. Those that other replicas can serve continue there. */
  releaseAll(): void {
    clearInterval(this.sweeper);
    for (const session of this.byId.values()) {
      if (session.transport === 'sse' && session.hasStream) void session.end('The gateway is shutting down');
      else session.endLocally('The gateway is shutting down');
    }
  }

  private open(id: string, { source, user }: Sender): ClientSession {
    if (!this.quota.take(user.key)) throw overLimit('sessions', 'maxSessions', this.quota.limit, 503);
    const session = new ClientSession(id, source.transport, user.key, this.dispatcher.gateway);
    this.byId.set(id, session);
    session.ended.onCancel(() => {
      this.byId.delete(id);
      this.quota.release(session.owner);
    });
    return session;
  }

  /**
   * Loads a session that another replica has begun. Loads of one id run in turn, because each sender is checked
   * separately.
   */
  private async adopt(id: string, sender: Sender): Promise<ClientSession | undefined> {
    if (!this.shared || !SESSION_ID.test(id)) return undefined;
    while (this.adopting.has(id)) await this.adopting.get(id);
    if (this.byId.has(id)) return this.byId.get(id);
    const adopted = this.shared.adopt(id, sender, () => this.open(id, sender));
    const done = (): boolean => this.adopting.delete(id);
    this.adopting.set(id, adopted.then(done, done));
    return adopted;
  }

  private sweep(): void {
    for (const session of this.byId.values()) {
      if (session.isInUse) session.shared?.record.touch();
      else if (this.isIdle(session)) void this.expire(session);
    }
  }

  /** A shared session reports its use only once in an interval, so the store can be that much behind. */
  private isIdle({ isInUse, activeAt, shared }: ClientSession): boolean {
    const lag = shared ? sweepInterval(this.idleTimeout) : 0;
    return !isInUse && performance.now() - activeAt > this.idleTimeout + lag;
  }

  private async expire(session: ClientSession): Promise<void> {
    const hasExpired = (await session.shared?.record.hasExpired()) ?? true;
    // Only the home replica connects to each of the session's backends, so only it can end the sessions there.
    if (hasExpired) await session.shared?.claimIfOrphaned();
    if (!this.isIdle(session)) return;
    if (hasExpired) return session.end('The session expired');
    session.shared?.giveUpHome();
    session.endLocally('The session is served by other replicas');
  }
}
