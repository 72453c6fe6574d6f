import type { Authenticator } from '../access/authenticator.js';
import type { Sender } from '../core/call.js';
import type { GatewayStats } from '../core/observer.js';
import type { RequestMemory } from '../core/request-memory.js';
import type { Gateway } from '../gateway/gateway.js';
import { isRequest } from '../protocol/jsonrpc.js';
import { claimsModern } from './eras/envelope.js';
import { LegacyAdapter } from './eras/legacy.js';
import { ModernAdapter } from './eras/modern.js';
import { Front, type Outlet, type Reply } from './front.js';
import { SharedSessions } from './replicas/shared-sessions.js';
import type { ClientSession } from './session.js';
import { Sessions } from './sessions.js';

/** The parts that every transport works with. */
export class Frontend {
  readonly front: Front;
  readonly legacy: LegacyAdapter;
  readonly modern: ModernAdapter;
  readonly sessions: Sessions;

  constructor(
    gateway: Gateway,
    readonly authenticator: Authenticator,
  ) {
    this.front = new Front(gateway);
    this.legacy = new LegacyAdapter(this.front);
    this.modern = new ModernAdapter(this.front);
    const { store } = gateway.options;
    const shared = store && new SharedSessions(store, gateway.pipeline.follow);
    this.sessions = new Sessions(this.front, shared);
  }

  get vitals(): GatewayStats {
    const { backends, childProcesses, options } = this.front.gateway;
    return {
      ...this.sessions.census,
      backends,
      childProcesses,
      audit: options.recorder.status,
      isStoreUp: options.store?.status.isUp,
    };
  }

  /** For stdio and HTTP+SSE, where one stream carries everything, in either era, and cancelling is by message. */
  receiveOnStream(
    input: unknown,
    session: ClientSession,
    sender: Sender,
    outlet: Outlet,
    memory: RequestMemory,
  ): Promise<Reply | undefined> {
    if (!claimsModern(input)) return this.legacy.receive(input, { session, sender, outlet, memory });
    if (input.method === 'notifications/cancelled') session.steer(input);
    const id = isRequest(input) ? input.id : null;
    return session.serve(id, (cancellation) =>
      this.modern.receive(input, { sender, outlet, cancellation, memory }),
    );
  }

  /** Ends every stream and lets go of every session, once the replies that are due have gone out. */
  async close(): Promise<void> {
    this.front.close();
    await new Promise(setImmediate);
    this.sessions.leaveAll();
  }
}
