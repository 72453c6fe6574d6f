import {
  InitializeRequestParamsSchema,
  LATEST_PROTOCOL_VERSION,
  SUPPORTED_PROTOCOL_VERSIONS,
} from '@modelcontextprotocol/sdk/types.js';
import type { Sender } from '../../core/call.js';
import { Cancellation } from '../../core/cancellation.js';
import { ClientResponseMemory } from '../../core/client-response-memory.js';
import { invalidParams, methodNotFound, RateLimited, toFailure } from '../../core/failure.js';
import { MemoryReservation } from '../../core/memory-budget.js';
import type { RequestMemory } from '../../core/request-memory.js';
import { Capabilities } from '../../protocol/capabilities.js';
import {
  isMessage,
  isRequest,
  isResponse,
  type RpcNotification,
  type RpcRequest,
} from '../../protocol/jsonrpc.js';
import { parseImplementation } from '../../protocol/mcp.js';
import { methodInfo } from '../../protocol/methods.js';
import {
  badRequest,
  type Dispatcher,
  errorReply,
  notAMessage,
  type Reply,
  type ResponseSink,
  resultReply,
  type SingleReply,
} from '../dispatcher.js';
import type { ClientSession, Handshake } from '../session.js';
import { asToolError, downgrade, downgradeRequests } from './downgrade.js';

const BATCH_REVISION = '2025-03-26';

/** The context in which a legacy message arrives. */
export interface LegacyExchange {
  readonly session: ClientSession;
  readonly sender: Sender;
  readonly sink: ResponseSink;
  readonly memory: RequestMemory;
}

/** Serves clients with sessions: every revision from 2024-11-05 to 2025-11-25. */
export class LegacyAdapter {
  constructor(private readonly dispatcher: Dispatcher) {}

  /** Throws unless the value of an `MCP-Protocol-Version` header is one that a session can have. */
  checkRevision(header: string | undefined): void {
    if (header === undefined || SUPPORTED_PROTOCOL_VERSIONS.includes(header)) return;
    throw badRequest(
      `Unsupported MCP-Protocol-Version for a session. Use one of ${SUPPORTED_PROTOCOL_VERSIONS.join(', ')}`,
    );
  }

  /** Takes a message or a batch. Returns undefined when there is nothing to reply. */
  receive(input: unknown, exchange: LegacyExchange): Promise<Reply | undefined> {
    return Array.isArray(input) ? this.batch(input, exchange) : this.single(input, exchange);
  }

  private async batch(inputs: unknown[], exchange: LegacyExchange): Promise<Reply | undefined> {
    const { session, sender } = exchange;
    const { maxBatchSize } = this.dispatcher.settings().limits;
    const refuse = (message: string): Promise<Reply> =>
      this.dispatcher.refuse(session.callerFrom(sender), badRequest(message));
    if (session.handshake?.revision !== BATCH_REVISION) {
      return refuse(`Batches need a session on MCP ${BATCH_REVISION}. Send each message by itself`);
    }
    if (inputs.length === 0 || inputs.length > maxBatchSize) {
      return refuse(`A batch holds 1 to ${maxBatchSize} messages (limits.maxBatchSize)`);
    }
    const replies = await Promise.all(inputs.map((input) => this.single(input, exchange)));
    const body = replies.flatMap((reply) => reply?.body ?? []);
    return body.length > 0 ? { status: 200, body } : undefined;
  }

  private async single(input: unknown, exchange: LegacyExchange): Promise<SingleReply | undefined> {
    const { session, sender } = exchange;
    if (!isMessage(input)) return this.dispatcher.refuse(session.callerFrom(sender), notAMessage(), input);
    if (isResponse(input)) session.routeToRequest(input);
    else if (isRequest(input)) return this.request(input, exchange);
    else await this.notification(input, session, sender);
    return undefined;
  }

  private async notification(
    message: RpcNotification,
    session: ClientSession,
    sender: Sender,
  ): Promise<void> {
    if (message.method === 'notifications/progress') return session.routeToRequest(message);
    if (message.method === 'notifications/cancelled') session.routeToRequest(message);
    // Before the handshake the client's capabilities are unknown, so its lists cannot be watched yet.
    const caller = { ...session.callerFrom(sender), session: session.handshake && session };
    await this.dispatcher.call(message, { caller, cancellation: new Cancellation(), channel: session });
  }

  private request(request: RpcRequest, exchange: LegacyExchange): Promise<SingleReply | undefined> {
    const { session, sender, sink, memory } = exchange;
    const { id, method } = request;
    try {
      if (method === 'initialize') session.handshake = negotiate(request, session, sender);
      else checkAllowed(method, session);
    } catch (error) {
      return this.dispatcher.refuse(session.callerFrom(sender), toFailure(error), request);
    }
    const caller = session.callerFrom(sender);
    const revision = caller.revision ?? LATEST_PROTOCOL_VERSION;
    return session.serve(id, async (cancellation) => {
      const responseMemory = new ClientResponseMemory(
        new MemoryReservation(this.dispatcher.gateway.memory.state, session.owner),
        memory,
      );
      const channel = downgradeRequests(session.createChannel(sink, responseMemory), revision);
      const { result, failure, route } = await this.dispatcher.call(request, {
        caller,
        cancellation,
        channel,
        notificationStream: session,
      });
      responseMemory.release();
      if (failure instanceof RateLimited) return resultReply(id, asToolError(failure, route));
      if (failure) return errorReply(id, failure, caller);
      if (method !== 'initialize') return resultReply(id, downgrade(method, result, revision, route));
      if (session.handshake) await session.shared?.saveHandshake(session.handshake);
      return resultReply(id, { protocolVersion: revision, ...result });
    });
  }
}

function negotiate({ params }: RpcRequest, session: ClientSession, sender: Sender): Handshake {
  if (session.handshake) throw badRequest('This session is already initialized');
  const { data, error } = InitializeRequestParamsSchema.safeParse(params ?? {});
  if (!data) throw invalidParams(`initialize needs a valid params.${error.issues[0]?.path.join('.')}`);
  const isSupported = SUPPORTED_PROTOCOL_VERSIONS.includes(data.protocolVersion);
  const handshake = {
    revision: isSupported ? data.protocolVersion : LATEST_PROTOCOL_VERSION,
    capabilities: Capabilities.from(params?.capabilities),
    client: parseImplementation(data.clientInfo),
  };
  session.reserveFor(sender, handshake);
  return handshake;
}

function checkAllowed(method: string, session: ClientSession): void {
  if (methodInfo(method).onlyIn === 'modern') throw methodNotFound(method);
  if (!session.handshake && method !== 'ping')
    throw badRequest('The session has not begun. Send initialize first');
}
