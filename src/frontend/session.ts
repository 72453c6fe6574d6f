import type {
  Caller,
  ClientChannel,
  RequestOptions,
  Sender,
  SendRequest,
  Session,
  Source,
} from '../core/call.js';
import { Cancellation } from '../core/cancellation.js';
import type { ClientResponseMemory } from '../core/client-response-memory.js';
import { Failure } from '../core/failure.js';
import { MemoryReservation } from '../core/memory-budget.js';
import { PendingRequests } from '../core/pending-requests.js';
import { sizeOfForwardedHeaders } from '../core/request-memory.js';
import type { SessionRecord, SharedSession } from '../core/store.js';
import type { Gateway } from '../gateway/gateway.js';
import { Capabilities } from '../protocol/capabilities.js';
import { isResponse, notification, type Outgoing, type RpcMessage } from '../protocol/jsonrpc.js';
import type { Implementation, LogLevel } from '../protocol/mcp.js';
import { sessionDigest } from '../util/digest.js';
import type { JsonObject } from '../util/json.js';
import { sizeOfString } from '../util/memory-size.js';
import { Backlog } from './backlog.js';
import type { ResponseSink } from './dispatcher.js';

/** One request's headers are kept by the watch on the session's lists, and again for syncing with other replicas. */
const OWN_HEADER_COPIES = 2;
/** Capabilities are kept as a value, as a string, and in the keys of listings. */
const CAPABILITY_COPIES = 3;

/** A stream to the client that stays open between requests. */
export interface Stream extends ResponseSink {
  readonly closed: Cancellation;
  end(): void;
}

/** What `initialize` has negotiated. */
export interface Handshake {
  readonly revision: string;
  readonly capabilities: Capabilities;
  readonly client: Implementation | undefined;
}

/** Connects a session to the other replicas that serve it. */
export interface SessionReplication extends SharedSession {
  readonly record: SessionRecord;
  markUsed(sender: Sender): Promise<void> | undefined;
  /** Makes this replica the home replica, if the previous one has left or died. */
  claimIfOrphaned(): Promise<void> | undefined;
  saveHandshake(handshake: Handshake): Promise<void>;
  /** Makes this replica the home replica. Returns the function to call when the stream has closed. */
  moveStreamHere(): Promise<() => void>;
  /** Sends a message to the client's stream, if another replica has that stream. */
  deliver(outgoing: Outgoing): boolean;
  broadcast(message: RpcMessage): void;
  end(): Promise<void>;
  giveUpHome(): void;
}

/** A request of the client that has no reply yet. */
interface OpenRequest {
  readonly id: unknown;
  readonly cancellation: Cancellation;
}

/** The state that the gateway keeps for one client between its messages. */
export class ClientSession implements Session {
  readonly digest: string;
  readonly ended = new Cancellation();
  readonly serverRequests = new PendingRequests<RequestOptions & { readonly sink?: ResponseSink }>({
    send: async (request, { sink }) => {
      if (!this.deliver(request, sink))
        throw new Failure('invalid_request', 'The client has no stream open to be asked on');
    },
    abandon: ({ id }, reason, { sink }) => {
      this.deliver(notification('notifications/cancelled', { requestId: id, reason: reason.message }), sink);
      return reason;
    },
  });
  handshake: Handshake | undefined;
  logLevel: LogLevel | undefined;
  shared: SessionReplication | undefined;
  activeAt = performance.now();
  private readonly requests = new Set<OpenRequest>();
  private stream: Stream | undefined;
  private readonly backlog: Backlog;
  private readonly reservation: MemoryReservation;

  /** `owner` is the key of the one user who may use it. */
  constructor(
    readonly id: string,
    readonly transport: Source['transport'],
    readonly owner: string,
    private readonly gateway: Pick<Gateway, 'memory' | 'settings'>,
  ) {
    this.digest = sessionDigest(id);
    this.backlog = new Backlog(new MemoryReservation(gateway.memory.state, owner));
    this.reservation = new MemoryReservation(gateway.memory.state, owner);
  }

  get hasStream(): boolean {
    return this.stream !== undefined;
  }

  get isInUse(): boolean {
    return this.hasStream || this.requests.size > 0;
  }

  share(replication: SessionReplication): void {
    this.shared = replication;
    this.serverRequests.useRandomIdRange();
  }

  callerFrom({ user, source, passthrough }: Sender): Caller {
    const { capabilities = Capabilities.none, revision, client } = this.handshake ?? {};
    return { user, source, passthrough, capabilities, revision, client, session: this };
  }

  /**
   * Reserves the memory that the session may come to keep for this sender, or throws if there is no room. Each
   * backend that the session calls remembers the caller, including the headers of that call.
   */
  reserveFor(sender: Sender, handshake = this.handshake): void {
    const headerCopies = OWN_HEADER_COPIES + this.gateway.settings().backends.length;
    const size =
      headerCopies * sizeOfForwardedHeaders(sender) +
      CAPABILITY_COPIES * sizeOfString(handshake?.capabilities.key ?? '');
    if (size > this.reservation.size && !this.ended.reason) this.reservation.require(size);
  }

  readonly request: SendRequest = (method, params, options) =>
    this.serverRequests.request(method, params, options);

  notify(method: string, params: JsonObject): void {
    const message = notification(method, params);
    if (!this.deliver(message)) this.addToBacklog(message);
  }

  /** Takes a message that another replica has sent for the client's stream. */
  deliverLocally(message: RpcMessage): void {
    if (!this.stream?.send(message)) this.addToBacklog(message);
  }

  /** Builds a channel that reaches the client on a request's own response, or else on the session's stream. */
  createChannel(sink: ResponseSink, responseMemory: ClientResponseMemory): ClientChannel {
    return {
      notify: (method, params) => this.deliver(notification(method, params), sink),
      request: responseMemory.charging((method, params, options) =>
        this.serverRequests.request(method, params, { ...options, sink }),
      ),
    };
  }

  /**
   * The stream is opened last. So whatever the client does when it sees the stream, every replica already knows
   * where it is.
   */
  async openStream<S extends Stream>(open: () => S): Promise<S> {
    const closed = await this.shared?.moveStreamHere();
    const stream = open();
    this.attach(stream);
    if (closed) stream.closed.onCancel(closed);
    if (this.ended.reason || this.shared?.isHome === false) stream.end();
    return stream;
  }

  /** Called when another replica has become the home replica. */
  streamMoved(): void {
    this.stream?.end();
    this.stream = undefined;
    for (const message of this.backlog.takeAll())
      if (!this.shared?.deliver(message)) this.addToBacklog(message);
  }

  /** A second stream replaces the first, which is most likely a dead connection. */
  attach(stream: Stream): void {
    this.stream?.end();
    this.stream = stream;
    stream.closed.onCancel(() => {
      if (this.stream === stream) this.stream = undefined;
      this.activeAt = performance.now();
    });
    for (const message of this.backlog.takeAll()) stream.send(message);
  }

  /** Runs a request that the client may cancel by its id. A cancelled request gets no reply. */
  async serve<T>(id: unknown, work: (cancellation: Cancellation) => Promise<T>): Promise<T | undefined> {
    const request = { id, cancellation: new Cancellation() };
    this.requests.add(request);
    try {
      const reply = await work(request.cancellation);
      return this.requests.has(request) ? reply : undefined;
    } finally {
      this.requests.delete(request);
      this.activeAt = performance.now();
    }
  }

  /** Routes a response, progress or a cancellation to the request that it is about, on whichever replica that is. */
  routeToRequest(message: RpcMessage): void {
    if (!this.routeToLocalRequest(message)) this.shared?.broadcast(message);
  }

  /** Returns whether that request is on this replica. */
  routeToLocalRequest(message: RpcMessage): boolean {
    if (isResponse(message)) return this.serverRequests.settle(message);
    const params = message.params ?? {};
    return message.method === 'notifications/progress'
      ? this.serverRequests.progress(params)
      : this.cancel(params.requestId);
  }

  /** Ends the session for good, on every replica. */
  async end(why: string): Promise<void> {
    const told = this.shared?.end();
    this.endLocally(why);
    await told;
  }

  /** Ends the session on this replica only. */
  endLocally(why: string): void {
    const reason = new Failure('cancelled', why);
    for (const { cancellation } of this.requests) cancellation.cancel(reason);
    this.serverRequests.failAll(reason);
    this.ended.cancel(reason);
    this.stream?.end();
    this.backlog.takeAll();
    this.reservation.release();
  }

  private cancel(id: unknown): boolean {
    const requests = [...this.requests].filter((request) => request.id === id);
    for (const request of requests) {
      this.requests.delete(request);
      request.cancellation.cancel(new Failure('cancelled', 'The client cancelled the request'));
    }
    return requests.length > 0;
  }

  private deliver(message: RpcMessage, sink?: ResponseSink): boolean {
    return sink?.send(message) || this.stream?.send(message) || (this.shared?.deliver(message) ?? false);
  }

  private addToBacklog(message: RpcMessage): void {
    if (!this.ended.reason) this.backlog.add(message);
  }
}
