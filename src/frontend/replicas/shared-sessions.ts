import type { Sender } from '../../core/call.js';
import type { Peers, Replication, SessionRecord } from '../../core/store.js';
import { isMessage } from '../../protocol/jsonrpc.js';
import { sha256Hex } from '../../util/digest.js';
import type { ClientSession } from '../session.js';
import { SessionSync, type SessionSyncParts } from './session-sync.js';

/**
 * The sessions that this replica serves together with others. It also handles the other replicas' messages about
 * them.
 */
export class SharedSessions {
  private readonly byKey = new Map<unknown, SessionSync>();
  private readonly parts: SessionSyncParts;

  constructor(
    peers: Peers,
    private readonly replication: Replication,
    syncFromStore: SessionSyncParts['syncFromStore'],
  ) {
    this.parts = { peers, status: replication.status, syncFromStore };
    peers.on('follow', async ({ key }) => {
      await this.byKey.get(key)?.syncFromStore();
      return {};
    });
    peers.on('steer', ({ key, message }) => {
      if (isMessage(message)) this.byKey.get(key)?.session.routeToLocalRequest(message);
    });
    peers.on('deliver', ({ key, outgoing }) => {
      for (const message of [outgoing].flat())
        if (isMessage(message)) this.byKey.get(key)?.session.deliverLocally(message);
    });
  }

  begin(session: ClientSession, sender: Sender): void {
    const fields = { owner: hashOwner(sender), home: { replica: this.parts.peers.id } };
    this.share(session, this.replication.sessions.create(session.id, fields), sender);
  }

  /** Loads a session from the store. Returns undefined unless it exists and belongs to this sender. */
  async adopt(id: string, sender: Sender, open: () => ClientSession): Promise<ClientSession | undefined> {
    const record = await this.replication.sessions.load(id);
    let session: ClientSession | undefined;
    try {
      if (record?.get('owner') !== hashOwner(sender) || record.get('ended')) return undefined;
      session = open();
      void this.share(session, record, sender).syncFromStore();
      return session;
    } finally {
      if (!session) record?.release();
    }
  }

  private share(session: ClientSession, record: SessionRecord, sender: Sender): SessionSync {
    const sync = new SessionSync(session, record, this.parts, sender);
    session.share(sync);
    this.byKey.set(record.key, sync);
    session.ended.onCancel(() => {
      this.byKey.delete(record.key);
      record.release();
    });
    return sync;
  }
}

function hashOwner({ source, user }: Sender): string {
  return sha256Hex(`${source.transport} ${user.key}`);
}
