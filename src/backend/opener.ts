import type { Logger } from '../core/logger.js';
import type { Channel, ChannelEvents } from './channels/channel.js';
import type { Connection, Introduction } from './connection.js';
import type { Holder } from './credentials/credentials.js';
import type { Rpc } from './rpc.js';

/** One try at opening a connection. */
export interface Attempt {
  readonly introduction: Introduction;
  readonly holder: Holder;
  readonly log: Logger;
  /** Opens a channel, which is closed again unless it becomes the connection's. */
  open(channel: (events: ChannelEvents) => Channel): Rpc;
}

/** Makes the handshake with one kind of backend: a process or a URL. */
export interface Opener {
  open(attempt: Attempt): Promise<Connection>;
  close?(): Promise<void>;
}
