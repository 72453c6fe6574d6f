import type { Sender } from '../../core/call.js';
import type { SessionRecord, Store } from '../../core/replicas.js';
import { isMessage } from '../../protocol/jsonrpc.js';
import { sha256Hex } from '../../util/digest.js';
import type { ClientSession } from '../session.js';
import { Sharing, type SharingParts } from './sharing.js';

/** The sessions that this replica serves together with others, and the messages that come about them. */
export class SharedSessions {
  private readonly byKey = new Map<unknown, Sharing>();
  private readonly parts: SharingParts;

  constructor(
    private readonly store: Store,
    follow: SharingParts['follow'],
  ) {
    const { peers, status } = store;
    this.parts = { peers, status, follow };
    peers.on('follow', async ({ key }) => {
      await this.byKey.get(key)?.follow();
      return {};
    });
    peers.on('steer', ({ key, message }) => {
      if (isMessage(message)) this.byKey.get(key)?.session.steerHere(message);
    });
    peers.on('deliver', ({ key, outgoing }) => {
      for (const message of [outgoing].flat())
        if (isMessage(message)) this.byKey.get(key)?.session.deliverHere(message);
    });
  }

  begin(session: ClientSession, sender: Sender): void {
    const fields = { owner: ownerOf(sender), home: { replica: this.store.peers.id } };
    this.share(session, this.store.sessions.create(session.id, fields), sender);
  }

  /** Undefined unless the session exists and is this sender's. */
  async adopt(id: string, sender: Sender, open: () => ClientSession): Promise<ClientSession | undefined> {
    const record = await this.store.sessions.load(id);
    let session: ClientSession | undefined;
    try {
      if (record?.get('owner') !== ownerOf(sender) || record.get('ended')) return undefined;
      session = open();
      void this.share(session, record, sender).follow();
      return session;
    } finally {
      if (!session) record?.release();
    }
  }

  private share(session: ClientSession, record: SessionRecord, sender: Sender): Sharing {
    const sharing = new Sharing(session, record, this.parts, sender);
    session.share(sharing);
    this.byKey.set(record.key, sharing);
    session.ended.onCancel(() => {
      this.byKey.delete(record.key);
      record.release();
    });
    return sharing;
  }
}

function ownerOf({ source, user }: Sender): string {
  return sha256Hex(`${source.transport} ${user.key}`);
}
