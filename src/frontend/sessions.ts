import { randomBytes } from 'node:crypto';
import type { Sender } from '../core/call.js';
import { Failure, overLimit } from '../core/failure.js';
import type { GatewayStats } from '../core/observer.js';
import { sweepInterval } from '../core/replicas.js';
import { copyString } from '../util/memory-size.js';
import { Quota } from '../util/quota.js';
import type { Front } from './front.js';
import type { SharedSessions } from './replicas/shared-sessions.js';
import { ClientSession } from './session.js';

/** The code that servers built on the official SDK give, and that some clients look for. */
const SESSION_NOT_FOUND = -32001;
const SESSION_ID = /^[\w-]{32}$/;

/** The open sessions. One with no request and no stream for the idle time ends, as clients rarely say goodbye. */
export class Sessions {
  private readonly byId = new Map<string, ClientSession>();
  private readonly adopting = new Map<string, Promise<unknown>>();
  private readonly sweeper: NodeJS.Timeout;
  private readonly idleTimeout: number;
  private readonly quota: Quota;

  constructor(
    private readonly front: Front,
    private readonly shared?: SharedSessions,
  ) {
    this.idleTimeout = front.gateway.options.idleTimeout;
    this.quota = new Quota(front.settings().limits.maxSessions);
    this.sweeper = setInterval(() => this.sweep(), sweepInterval(this.idleTimeout)).unref();
  }

  get census(): Pick<GatewayStats, 'sessions' | 'streams'> {
    const streams = { http: 0, sse: 0, stdio: 0, none: 0 };
    for (const { hasStream, transport } of this.byId.values()) if (hasStream) streams[transport]++;
    return { sessions: this.byId.size, streams };
  }

  create(sender: Sender): ClientSession {
    const session = this.open(randomBytes(24).toString('base64url'), sender);
    if (session.transport !== 'stdio') this.shared?.begin(session, sender);
    return session;
  }

  /** To anyone but its owner, a session does not exist. */
  async get(id: string, sender: Sender): Promise<ClientSession> {
    const session = this.byId.get(id) ?? (await this.front.untilClosing(this.adopt(copyString(id), sender)));
    if (session?.transport !== sender.source.transport || session.owner !== sender.user.key) {
      const message = 'Session not found. It has ended or expired; start a new one with initialize';
      throw new Failure('not_found', message, { status: 404, code: SESSION_NOT_FOUND });
    }
    session.reserveFor(sender);
    session.activeAt = performance.now();
    if (session.shared) await this.front.untilClosing(session.shared.noteUse(sender));
    return session;
  }

  /** Those that other replicas can serve go on there. */
  leaveAll(): void {
    clearInterval(this.sweeper);
    for (const session of this.byId.values()) {
      if (session.transport === 'sse' && session.hasStream) void session.end('The gateway is shutting down');
      else session.leave('The gateway is shutting down');
    }
  }

  private open(id: string, { source, user }: Sender): ClientSession {
    if (!this.quota.take(user.key)) throw overLimit('sessions', 'maxSessions', this.quota.limit, 503);
    const session = new ClientSession(id, source.transport, user.key, this.front.gateway);
    this.byId.set(id, session);
    session.ended.onCancel(() => {
      this.byId.delete(id);
      this.quota.release(session.owner);
    });
    return session;
  }

  /** One at a time for each id, since each sender is checked for itself. */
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

  /** A shared session says only once an interval that it is in use, so the store lags by that much. */
  private isIdle({ isInUse, activeAt, shared }: ClientSession): boolean {
    const lag = shared ? sweepInterval(this.idleTimeout) : 0;
    return !isInUse && performance.now() - activeAt > this.idleTimeout + lag;
  }

  private async expire(session: ClientSession): Promise<void> {
    const hasExpired = (await session.shared?.record.hasExpired()) ?? true;
    // Only a home has a link to each of the session's backends, and so can end it there.
    if (hasExpired) await session.shared?.takeInIfHomeless();
    if (!this.isIdle(session)) return;
    if (hasExpired) return session.end('The session expired');
    session.shared?.leave();
    session.leave('The session is served by other replicas');
  }
}
