import { randomUUID } from 'node:crypto';
import { Cancellation } from '../core/cancellation.js';
import { Failure } from '../core/failure.js';
import type { BackendField, SessionHandle, SharedSession } from '../core/store.js';
import { type Deferred, deferred } from '../util/async.js';
import type { Connection } from './connection.js';

/** The parts of a managed connection that a shared backend session uses. */
export interface SharedConnection {
  readonly connection: Connection | undefined;
  readonly hasCalls: boolean;
  connect(): Promise<Connection>;
  listsChanged(): void;
  rootsChanged(): void;
  /** Pauses the timeouts of the calls in flight until `work` ends. */
  pauseTimeouts(work: Promise<unknown>): void;
}

/** Lets the connections that several replicas have for one client use a single session at the backend. */
export class SharedBackendSession {
  private lostId: string | undefined;
  private stream: { readonly until: Cancellation; readonly opened: Promise<unknown> } | undefined;
  private listsSeen: string | false | undefined;
  private rootsSeen: string | false | undefined;
  private askingSeen: string | false | undefined;
  private isSuperseded = false;
  private openRequests = 0;
  private answered: Deferred<void> | undefined;

  /** `field` is where the client session's record stores the backend's session. */
  constructor(
    private readonly session: SharedSession,
    private readonly field: BackendField,
  ) {
    this.rootsSeen = session.get('roots');
    this.askingSeen = session.get(`${field}:asking`);
  }

  /** Whether this replica needs the connection even before it has a call for it. */
  static isWanted(session: SharedSession, field: BackendField): boolean {
    return session.get(session.isHome ? field : `${field}:lists`) !== undefined;
  }

  /** Whether the backend's session continues after this replica closes its connection. */
  get outlivesConnection(): boolean {
    return !this.session.hasEnded;
  }

  /**
   * Joins the session that another replica has begun, or begins one. If two begin at once, the first to be stored
   * wins.
   */
  async open(connect: (joins?: SessionHandle) => Promise<Connection>): Promise<Connection> {
    const known = this.usable(this.session.get(this.field));
    if (known) return connect(known);
    const own = await connect();
    if (!own.handle) return own;
    await this.session.update(this.field, (stored) => (this.usable(stored) ? stored : own.handle));
    const winner = this.usable(this.session.get(this.field));
    if (!winner || winner.id === own.handle.id) return own;
    void own.close();
    return connect(winner);
  }

  lost({ handle }: Connection): void {
    this.lostId = handle?.id;
    this.closeStream();
  }

  /** A backend gives a session only one stream, so only the home replica opens it. */
  async keepStream(connection: Connection): Promise<void> {
    if (!this.session.isHome || !connection.handle) return this.closeStream();
    if (!this.stream) {
      const until = new Cancellation();
      this.stream = { until, opened: connection.listen?.(until) ?? Promise.resolve() };
    }
    await this.stream.opened;
  }

  announceListChange(): void {
    const change = randomUUID();
    this.listsSeen = change;
    void this.session.update(`${this.field}:lists`, () => change);
  }

  /**
   * A request on the stream may belong to a call at another replica, which must not time out while the client
   * answers.
   */
  async whileClientAnswers<T>(answer: Promise<T>): Promise<T> {
    const announce = (asking: string | false): void =>
      void this.session.update(`${this.field}:asking`, () => asking);
    this.openRequests++;
    // Each request is announced with a new value, because calls may have begun since the last one.
    announce(randomUUID());
    try {
      return await answer;
    } finally {
      if (--this.openRequests === 0) announce(false);
    }
  }

  /** If another replica's session won while this connection was busy, it switches to that session now. */
  callEnded(managed: SharedConnection): void {
    if (this.isSuperseded && !managed.hasCalls) this.syncFromStore(managed).catch(() => {});
  }

  /** Brings the connection in line with what other replicas have done with the session. */
  async syncFromStore(managed: SharedConnection): Promise<void> {
    const { session, field } = this;
    const stored = this.usable(session.get(field));
    const own = managed.connection?.handle;
    // Two replicas that were cut off from each other may each have begun a session.
    this.isSuperseded = Boolean(stored && own && stored.id !== own.id);
    if (this.isSuperseded && !managed.hasCalls) void managed.connection?.close();

    if (session.get(`${field}:lists`) !== this.listsSeen) managed.listsChanged();
    this.listsSeen = session.get(`${field}:lists`);
    this.pauseTimeouts(managed, session.get(`${field}:asking`));
    const rootsChanged = session.get('roots') !== this.rootsSeen;
    this.rootsSeen = session.get('roots');

    if (!session.isHome || !stored) return this.closeStream();
    await this.keepStream(await managed.connect());
    if (rootsChanged) managed.rootsChanged();
  }

  private pauseTimeouts(managed: SharedConnection, asking: string | false | undefined): void {
    if (asking === this.askingSeen) return;
    this.askingSeen = asking;
    this.answered?.resolve();
    this.answered = asking && !this.session.isHome ? deferred() : undefined;
    if (this.answered) managed.pauseTimeouts(this.answered.promise);
  }

  private closeStream(): void {
    this.stream?.until.cancel(new Failure('cancelled', 'Another replica listens now'));
    this.stream = undefined;
  }

  /** A stored session is of no use if this replica has seen the backend lose it. */
  private usable(stored: SessionHandle | undefined): SessionHandle | undefined {
    return stored?.id === this.lostId ? undefined : stored;
  }
}
