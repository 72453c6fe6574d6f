import { randomUUID } from 'node:crypto';
import { Cancellation } from '../core/cancellation.js';
import { Failure } from '../core/failure.js';
import type { SharedSession } from '../core/replicas.js';
import { type Deferred, deferred } from '../util/async.js';
import { asObject, asString, isObject } from '../util/json.js';
import type { Connection, SessionHandle } from './connection.js';

/** What a share does with its link. */
export interface SharedLink {
  readonly connection: Connection | undefined;
  readonly hasCalls: boolean;
  connect(): Promise<Connection>;
  listsChanged(): void;
  rootsChanged(): void;
  /** Stops the clock of the calls in flight until `work` ends. */
  holdCalls(work: Promise<unknown>): void;
}

/** Makes the links that several replicas have for one client into one session at the backend. */
export class SessionShare {
  private lostId: string | undefined;
  private stream: { readonly until: Cancellation; readonly opened: Promise<unknown> } | undefined;
  private listsSeen: unknown;
  private rootsSeen: unknown;
  private askingSeen: unknown;
  private isSuperseded = false;
  private questions = 0;
  private answered: Deferred<void> | undefined;

  /** `field` names the backend's session among the client session's fields. */
  constructor(
    private readonly session: SharedSession,
    private readonly field: string,
  ) {
    this.rootsSeen = session.get('roots');
    this.askingSeen = session.get(`${field}:asking`);
  }

  /** Whether this replica needs the link even before it has a call for it. */
  static isWanted(session: SharedSession, field: string): boolean {
    return session.get(session.isHome ? field : `${field}:lists`) !== undefined;
  }

  /** Whether the backend's session goes on after this replica lets go of it. */
  get outlivesLink(): boolean {
    return !this.session.hasEnded;
  }

  /** Joins the session that a replica has begun, or begins one. Of two that begin at once, the first stored stays. */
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

  /** A backend gives a session only one stream, so the home has it. */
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

  /** A question on the stream may be part of a call at another replica, which must not time out meanwhile. */
  async whileAsking<T>(answer: Promise<T>): Promise<T> {
    const tell = (asking: string | false): void =>
      void this.session.update(`${this.field}:asking`, () => asking);
    this.questions++;
    // Each question is news, since calls may have begun after the last one.
    tell(randomUUID());
    try {
      return await answer;
    } finally {
      if (--this.questions === 0) tell(false);
    }
  }

  /** A link that was busy when another replica's session won changes over now. */
  callEnded(link: SharedLink): void {
    if (this.isSuperseded && !link.hasCalls) this.follow(link).catch(() => {});
  }

  /** Acts on what the other replicas have done with the session. */
  async follow(link: SharedLink): Promise<void> {
    const { session, field } = this;
    const stored = this.usable(session.get(field));
    const own = link.connection?.handle;
    // Two replicas that were cut off from each other may each have begun a session.
    this.isSuperseded = Boolean(stored && own && stored.id !== own.id);
    if (this.isSuperseded && !link.hasCalls) void link.connection?.close();

    if (session.get(`${field}:lists`) !== this.listsSeen) link.listsChanged();
    this.listsSeen = session.get(`${field}:lists`);
    this.holdCalls(link, session.get(`${field}:asking`));
    const rootsChanged = session.get('roots') !== this.rootsSeen;
    this.rootsSeen = session.get('roots');

    if (!session.isHome || !stored) return this.closeStream();
    await this.keepStream(await link.connect());
    if (rootsChanged) link.rootsChanged();
  }

  private holdCalls(link: SharedLink, asking: unknown): void {
    if (asking === this.askingSeen) return;
    this.askingSeen = asking;
    this.answered?.resolve();
    this.answered = asking && !this.session.isHome ? deferred() : undefined;
    if (this.answered) link.holdCalls(this.answered.promise);
  }

  private closeStream(): void {
    this.stream?.until.cancel(new Failure('cancelled', 'Another replica listens now'));
    this.stream = undefined;
  }

  private usable(stored: unknown): SessionHandle | undefined {
    if (!isObject(stored) || stored.id === this.lostId) return undefined;
    const { revision, capabilities, instructions } = asObject(stored.server);
    return {
      id: String(stored.id),
      server: {
        revision: String(revision),
        capabilities: asObject(capabilities),
        instructions: asString(instructions),
      },
    };
  }
}
