import type { Authenticator } from '../access/authenticator.js';
import type { Sender } from '../core/call.js';
import type { GatewayStats } from '../core/observer.js';
import type { RequestMemory } from '../core/request-memory.js';
import type { Gateway } from '../gateway/gateway.js';
import { isRequest } from '../protocol/jsonrpc.js';
import { Dispatcher, type Reply, type ResponseSink } from './dispatcher.js';
import { claimsModern } from './eras/envelope.js';
import { LegacyAdapter } from './eras/legacy.js';
import { ModernAdapter } from './eras/modern.js';
import { SharedSessions } from './replicas/shared-sessions.js';
import type { ClientSession } from './session.js';
import { Sessions } from './sessions.js';

/** The client-facing side of the gateway: the sessions, an adapter for each era, and the dispatcher behind them. */
export class Frontend {
  readonly dispatcher: Dispatcher;
  readonly legacy: LegacyAdapter;
  readonly modern: ModernAdapter;
  readonly sessions: Sessions;

  constructor(
    gateway: Gateway,
    readonly authenticator: Authenticator,
  ) {
    this.dispatcher = new Dispatcher(gateway);
    this.legacy = new LegacyAdapter(this.dispatcher);
    this.modern = new ModernAdapter(this.dispatcher);
    const { peers, replication } = gateway.options.store;
    const shared = replication && new SharedSessions(peers, replication, gateway.pipeline.syncFromStore);
    this.sessions = new Sessions(this.dispatcher, shared);
  }

  get stats(): GatewayStats {
    const { backends, childProcesses, options } = this.dispatcher.gateway;
    return {
      ...this.sessions.counts,
      backends,
      childProcesses,
      audit: options.recorder.status,
      isStoreUp: options.store.replication?.status.isUp,
    };
  }

  /** Takes a message of either era from stdio or HTTP+SSE. There, one stream carries everything, and a message cancels. */
  receiveOnStream(
    input: unknown,
    session: ClientSession,
    sender: Sender,
    sink: ResponseSink,
    memory: RequestMemory,
  ): Promise<Reply | undefined> {
    if (!claimsModern(input)) return this.legacy.receive(input, { session, sender, sink, memory });
    if (input.method === 'notifications/cancelled') session.routeToRequest(input);
    const id = isRequest(input) ? input.id : null;
    return session.serve(id, (cancellation) =>
      this.modern.receive(input, { sender, sink, cancellation, memory }),
    );
  }

  /** Ends every stream and releases every session, after the pending replies have gone out. */
  async close(): Promise<void> {
    this.dispatcher.close();
    await new Promise(setImmediate);
    this.sessions.releaseAll();
  }
}
