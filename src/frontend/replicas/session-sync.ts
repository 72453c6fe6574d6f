import { randomUUID } from 'node:crypto';
import type { Caller, Sender } from '../../core/call.js';
import { withDeadline } from '../../core/deadline.js';
import { Failure } from '../../core/failure.js';
import type {
  FieldChange,
  FieldName,
  FieldValue,
  Peers,
  Replication,
  SessionRecord,
} from '../../core/store.js';
import { Capabilities } from '../../protocol/capabilities.js';
import type { Outgoing, RpcMessage } from '../../protocol/jsonrpc.js';
import type { ClientSession, Handshake, SessionReplication } from '../session.js';

const HOME_WAIT = { waitingFor: 'The replica', timeout: 2000, key: 'fixed' };

/** What all shared sessions of a replica have in common. */
export interface SessionSyncParts {
  readonly peers: Peers;
  readonly status: Replication['status'];
  /** Brings this replica's connections, subscriptions and watches in line with the session's record. */
  syncFromStore(caller: Caller): Promise<void>;
}

/** Keeps one session in sync with the other replicas that serve it. */
export class SessionSync implements SessionReplication {
  hasEnded = false;

  /** `sender` is whoever last used the session on this replica. Their credentials never leave it. */
  constructor(
    readonly session: ClientSession,
    readonly record: SessionRecord,
    private readonly parts: SessionSyncParts,
    private sender: Sender,
  ) {
    record.onChange = () => void this.syncFromStore();
  }

  get isHome(): boolean {
    return this.home === this.parts.peers.id;
  }

  get<Name extends FieldName>(field: Name): FieldValue<Name> | undefined {
    return this.record.get(field);
  }

  async update<Name extends FieldName>(field: Name, change: FieldChange<Name>): Promise<void> {
    await this.record.update(field, change);
    const { home, record, parts } = this;
    if (this.isHome || !this.hasHome) return;
    // If the home replica does not answer in time, the call must not fail. Another replica will take its place.
    await withDeadline(HOME_WAIT, undefined, (cancellation) =>
      parts.peers.request(home, 'follow', { key: record.key }, { cancellation }),
    ).catch(() => {});
  }

  /**
   * On HTTP+SSE every reply goes through the home replica. If that is unreachable, the request is refused instead
   * of being run without a reply.
   */
  markUsed(sender: Sender): Promise<void> | undefined {
    const isCutOff = !this.isHome && !(this.hasHome && this.parts.status.isUp);
    if (isCutOff && this.session.transport === 'sse') {
      const message = "The replica that has this session's stream cannot be reached";
      throw new Failure('internal_error', message, { status: 503 });
    }
    this.sender = sender;
    this.record.touch();
    return this.claimIfOrphaned();
  }

  claimIfOrphaned(): Promise<void> | undefined {
    if (this.hasHome) return undefined;
    return this.record.update('home', (home) => (this.hasHome ? home : { replica: this.parts.peers.id }));
  }

  /** This is awaited before the reply, because another replica may get the client's next request. */
  saveHandshake({ revision, capabilities, client }: Handshake): Promise<void> {
    return this.record.update('handshake', () => ({ revision, capabilities: capabilities.declared, client }));
  }

  async moveStreamHere(): Promise<() => void> {
    const [replica, stream] = [this.parts.peers.id, randomUUID()];
    await this.record.update('home', () => ({ replica, stream }));
    return () => {
      if (this.session.ended.reason) return;
      void this.record.update('home', (home) => (home?.stream === stream ? { replica } : home));
    };
  }

  deliver(outgoing: Outgoing): boolean {
    const { home, record, parts } = this;
    const isOpen = !this.isHome && record.get('home')?.stream && this.hasHome;
    return Boolean(isOpen) && parts.peers.send('deliver', { key: record.key, outgoing }, home);
  }

  broadcast(message: RpcMessage): void {
    this.parts.peers.send('steer', { key: this.record.key, message });
  }

  end(): Promise<void> {
    this.hasEnded = true;
    return this.record.update('ended', () => true);
  }

  /** A replica that releases an idle session can no longer be its home. */
  giveUpHome(): void {
    if (this.isHome) void this.record.update('home', (home) => (this.isHome ? {} : home));
  }

  async syncFromStore(): Promise<void> {
    const { session, record } = this;
    if (record.get('ended')) return session.end('The session was ended at another replica');
    const stored = record.get('handshake');
    session.handshake ??= stored && { ...stored, capabilities: Capabilities.from(stored.capabilities) };
    session.logLevel = record.get('logLevel');
    if (!this.isHome) session.streamMoved();
    if (session.handshake) await this.parts.syncFromStore(session.callerFrom(this.sender));
  }

  private get hasHome(): boolean {
    return this.isHome || (this.home !== '' && this.parts.peers.isAlive(this.home));
  }

  private get home(): string {
    return this.record.get('home')?.replica ?? '';
  }
}
