import type { Cancellation } from '../../core/cancellation.js';
import { isPeerError } from '../../core/failure.js';
import { notification } from '../../protocol/jsonrpc.js';
import { type LogLevel, ROUND_KEYS } from '../../protocol/mcp.js';
import { NO_TIMEOUT } from '../../util/async.js';
import { type JsonObject, omit } from '../../util/json.js';
import type {
  ClientInfo,
  Connection,
  ExchangeOptions,
  Introduction,
  ServerFacts,
  SessionHandle,
} from '../connection.js';
import type { Rpc } from '../rpc.js';
import { SessionClient } from './session-client.js';

/** A session with a backend on a revision from 2024-11-05 to 2025-11-25. */
export class LegacyConnection implements Connection {
  readonly transport: Connection['transport'];
  readonly closed: Cancellation;
  hearsChanges = false;
  private logLevel: { readonly level: LogLevel; readonly set: Promise<void> } | undefined;

  private constructor(
    private readonly rpc: Rpc,
    private readonly client: SessionClient,
    readonly server: ServerFacts,
    readonly handle?: SessionHandle,
  ) {
    this.transport = rpc.channel.transport;
    this.closed = rpc.closed;
    if (handle) rpc.avoidOtherReplicas();
  }

  static async open(rpc: Rpc, introduction: Introduction): Promise<LegacyConnection> {
    const client = new SessionClient(rpc, introduction);
    const transport = client.sdkTransport;
    await transport.run(introduction.cancellation, () => client.connect(transport, NO_TIMEOUT));
    const server = transport.serverFacts();
    const id = introduction.isShared ? rpc.channel.sessionId : undefined;
    return new LegacyConnection(rpc, client, server, id === undefined ? undefined : { id, server });
  }

  static join(rpc: Rpc, info: ClientInfo, handle: SessionHandle): LegacyConnection {
    rpc.channel.setRevision?.(handle.server.revision);
    return new LegacyConnection(rpc, new SessionClient(rpc, info).resume(), handle.server, handle);
  }

  async start(): Promise<void> {
    if (!this.handle) this.hearsChanges = (await this.rpc.channel.openStream?.()) ?? true;
  }

  async listen(until: Cancellation): Promise<void> {
    await this.rpc.channel.openStream?.(until);
  }

  request(method: string, params: JsonObject, options: ExchangeOptions): Promise<JsonObject> {
    return this.rpc.request(method, omit(params, ROUND_KEYS), options);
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
      // A call that waits for this still has to be made if it fails, and the next one tries again.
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
    this.rpc.tell(notification('notifications/roots/list_changed'));
  }

  close(keepsSession?: boolean): Promise<void> {
    return this.rpc.close(keepsSession && this.handle !== undefined);
  }
}

/** A server without `ping` shows by its error that it is alive. */
function ignorePeerError(error: unknown): void {
  if (!isPeerError(error)) throw error;
}
