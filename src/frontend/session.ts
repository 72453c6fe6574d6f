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
import type { SessionRecord, SharedSession } from '../core/replicas.js';
import { sizeOfForwardedHeaders } from '../core/request-memory.js';
import type { Gateway } from '../gateway/gateway.js';
import { Capabilities } from '../protocol/capabilities.js';
import { isResponse, notification, type Outgoing, type RpcMessage } from '../protocol/jsonrpc.js';
import type { Implementation, LogLevel } from '../protocol/mcp.js';
import { sessionDigest } from '../util/digest.js';
import type { JsonObject } from '../util/json.js';
import { sizeOfString } from '../util/memory-size.js';
import { Backlog } from './backlog.js';
import type { Outlet } from './front.js';

/** The watch on a session's lists keeps the headers of one request, and so does the link to other replicas. */
const OWN_HEADER_COPIES = 2;
/** Capabilities are kept as a value, as a text, and in the keys of listings. */
const CAPABILITY_COPIES = 3;

export interface Stream extends Outlet {
  readonly closed: Cancellation;
  end(): void;
}

export interface Handshake {
  readonly revision: string;
  readonly capabilities: Capabilities;
  readonly client: Implementation | undefined;
}

/** A session's way to the other replicas that serve it. */
export interface Siblings extends SharedSession {
  readonly record: SessionRecord;
  noteUse(sender: Sender): Promise<void> | undefined;
  /** Makes this replica the home, if the last one has left or died. */
  takeInIfHomeless(): Promise<void> | undefined;
  saveHandshake(handshake: Handshake): Promise<void>;
  /** Makes this replica the home. Gives the function to call when the stream has closed. */
  moveStreamHere(): Promise<() => void>;
  /** To the client's stream, if another replica has it. */
  deliver(outgoing: Outgoing): boolean;
  passOn(message: RpcMessage): void;
  end(): Promise<void>;
  leave(): void;
}

interface OpenRequest {
  readonly id: unknown;
  readonly cancellation: Cancellation;
}

/** The state of one client between its messages. */
export class ClientSession implements Session {
  readonly digest: string;
  readonly ended = new Cancellation();
  readonly questions = new PendingRequests<RequestOptions & { readonly outlet?: Outlet }>({
    send: async (request, { outlet }) => {
      if (!this.deliver(request, outlet))
        throw new Failure('invalid_request', 'The client has no stream open to be asked on');
    },
    abandon: ({ id }, reason, { outlet }) => {
      this.deliver(
        notification('notifications/cancelled', { requestId: id, reason: reason.message }),
        outlet,
      );
      return reason;
    },
  });
  handshake: Handshake | undefined;
  logLevel: LogLevel | undefined;
  shared: Siblings | undefined;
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

  share(siblings: Siblings): void {
    this.shared = siblings;
    this.questions.useRandomIdRange();
  }

  callerFrom({ user, source, passthrough: passed }: Sender): Caller {
    const { capabilities = Capabilities.none, revision, client } = this.handshake ?? {};
    return { user, source, passthrough: passed, capabilities, revision, client, session: this };
  }

  /**
   * Charges what the session may come to keep of this sender, or throws if there is no room.
   * Each backend that the session calls remembers the caller, with the headers of that call.
   */
  reserveFor(sender: Sender, handshake = this.handshake): void {
    const headerCopies = OWN_HEADER_COPIES + this.gateway.settings().backends.length;
    const size =
      headerCopies * sizeOfForwardedHeaders(sender) +
      CAPABILITY_COPIES * sizeOfString(handshake?.capabilities.key ?? '');
    if (size > this.reservation.size && !this.ended.reason) this.reservation.require(size);
  }

  readonly request: SendRequest = (method, params, options) =>
    this.questions.request(method, params, options);

  notify(method: string, params: JsonObject): void {
    const message = notification(method, params);
    if (!this.deliver(message)) this.keep(message);
  }

  /** Takes what another replica has for the client's stream. */
  deliverHere(message: RpcMessage): void {
    if (!this.stream?.send(message)) this.keep(message);
  }

  /** Reaches the client on a request's own reply, or else on the session's stream. */
  lineVia(outlet: Outlet, answers: ClientResponseMemory): ClientChannel {
    return {
      notify: (method, params) => this.deliver(notification(method, params), outlet),
      request: answers.charging((method, params, options) =>
        this.questions.request(method, params, { ...options, outlet }),
      ),
    };
  }

  /** The stream is opened last, so that whatever the client does on seeing it finds it from any replica. */
  async openStream<S extends Stream>(open: () => S): Promise<S> {
    const closed = await this.shared?.moveStreamHere();
    const stream = open();
    this.attach(stream);
    if (closed) stream.closed.onCancel(closed);
    if (this.ended.reason || this.shared?.isHome === false) stream.end();
    return stream;
  }

  /** Another replica is the home now. */
  streamMoved(): void {
    this.stream?.end();
    this.stream = undefined;
    for (const message of this.backlog.takeAll()) if (!this.shared?.deliver(message)) this.keep(message);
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

  /** Takes an answer, progress or a cancellation to the request that it is about, at whichever replica. */
  steer(message: RpcMessage): void {
    if (!this.steerHere(message)) this.shared?.passOn(message);
  }

  /** Tells whether that request is at this replica. */
  steerHere(message: RpcMessage): boolean {
    if (isResponse(message)) return this.questions.settle(message);
    const params = message.params ?? {};
    return message.method === 'notifications/progress'
      ? this.questions.progress(params)
      : this.cancel(params.requestId);
  }

  /** Ends it for good, at every replica. */
  async end(why: string): Promise<void> {
    const told = this.shared?.end();
    this.leave(why);
    await told;
  }

  /** Ends it at this replica. */
  leave(why: string): void {
    const reason = new Failure('cancelled', why);
    for (const { cancellation } of this.requests) cancellation.cancel(reason);
    this.questions.failAll(reason);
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

  private deliver(message: RpcMessage, outlet?: Outlet): boolean {
    return outlet?.send(message) || this.stream?.send(message) || (this.shared?.deliver(message) ?? false);
  }

  private keep(message: RpcMessage): void {
    if (!this.ended.reason) this.backlog.add(message);
  }
}
