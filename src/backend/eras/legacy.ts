import type { Cancellation } from '../../core/cancellation.js';
import { isPeerError } from '../../core/failure.js';
import type { SessionHandle } from '../../core/store.js';
import { notification } from '../../protocol/jsonrpc.js';
import { INPUT_RETRY_KEYS, type LogLevel, type ServerInfo } from '../../protocol/mcp.js';
import { NO_TIMEOUT } from '../../util/async.js';
import { type JsonObject, omit } from '../../util/json.js';
import type { ClientInfo, Connection, ExchangeOptions, HandshakeOptions } from '../connection.js';
import type { Rpc } from '../rpc.js';
import { SessionClient } from './session-client.js';

/** A session with a backend on a revision from 2024-11-05 to 2025-11-25. */
export class LegacyConnection implements Connection {
  readonly transport: Connection['transport'];
  readonly closed: Cancellation;
  receivesListChanges = false;
  private logLevel: { readonly level: LogLevel; readonly set: Promise<void> } | undefined;

  private constructor(
    private readonly rpc: Rpc,
    private readonly client: SessionClient,
    readonly server: ServerInfo,
    readonly handle?: SessionHandle,
  ) {
    this.transport = rpc.transport.type;
    this.closed = rpc.closed;
    if (handle) rpc.useRandomIdRange();
  }

  static async open(rpc: Rpc, handshake: HandshakeOptions): Promise<LegacyConnection> {
    const client = new SessionClient(rpc, handshake);
    const transport = client.sdkTransport;
    await transport.run(handshake.cancellation, () => client.connect(transport, NO_TIMEOUT));
    const server = transport.serverInfo();
    const id = handshake.isShared ? rpc.transport.sessionId : undefined;
    return new LegacyConnection(rpc, client, server, id === undefined ? undefined : { id, server });
  }

  static join(rpc: Rpc, info: ClientInfo, handle: SessionHandle): LegacyConnection {
    rpc.transport.setRevision?.(handle.server.revision);
    return new LegacyConnection(rpc, new SessionClient(rpc, info).resume(), handle.server, handle);
  }

  async start(): Promise<void> {
    if (!this.handle) this.receivesListChanges = (await this.rpc.transport.openStream?.()) ?? true;
  }

  async listen(until: Cancellation): Promise<void> {
    await this.rpc.transport.openStream?.(until);
  }

  request(method: string, params: JsonObject, options: ExchangeOptions): Promise<JsonObject> {
    return this.rpc.request(method, omit(params, INPUT_RETRY_KEYS), options);
  }

  async ping(cancellation: Cancellation): Promise<void> {
    const { client } = this;
    await client.sdkTransport
      .run(cancellation, (signal) => client.ping({ ...NO_TIMEOUT, signal }))
      .catch(ignorePeerError);
  }

  async setLogLevel(level: LogLevel, cancellation: Cancellation): Promise<void> {
    if (!this.server.capabilities.logging) return;
    if (this.logLevel?.level !== level) {
      // If this request fails, the call that waits for it is made anyway, and the next call tries again.
      const set = this.rpc.request('logging/setLevel', { level }, { cancellation }).then(
        () => {},
        (error) => {
          if (!isPeerError(error)) this.logLevel = undefined;
        },
      );
      this.logLevel = { level, set };
    }
    await cancellation.race(this.logLevel.set);
  }

  rootsChanged(): void {
    this.rpc.send(notification('notifications/roots/list_changed'));
  }

  close(keepsSession?: boolean): Promise<void> {
    return this.rpc.close(keepsSession && this.handle !== undefined);
  }
}

/** A server that does not implement `ping` shows by its error that it is alive. */
function ignorePeerError(error: unknown): void {
  if (!isPeerError(error)) throw error;
}
