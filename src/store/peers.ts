import { LRUCache } from 'lru-cache';
import type { RequestOptions } from '../core/call.js';
import { Cancellation } from '../core/cancellation.js';
import { Failure, type FailureReason, toFailure } from '../core/failure.js';
import type { PeerHandler, Peers } from '../core/store.js';
import { type Deferred, deferred } from '../util/async.js';
import { asObject, type JsonObject } from '../util/json.js';
import { stringifyJson, tryParseJson } from '../util/wire-json.js';
import { FORMAT_VERSION, type RedisConnection, storeUnreachable } from './connection.js';

const HEARTBEAT_MS = 1000;
const PEER_TIMEOUT_MS = 5000;
const MAX_REPLICAS = 1000;
/** Redis by default drops a subscriber that falls 32 MiB behind. */
const MAX_MESSAGE_BYTES = 16 * 1024 * 1024;
/** A message between replicas wraps a client's message, which has its own limit on depth. */
const MAX_DEPTH = 300;

type WireFailure = Pick<Failure, 'message' | 'code' | 'data' | 'status'> & { reason: FailureReason };

/** A message between replicas, as it is published. */
interface Message {
  readonly kind: 'hello' | 'heartbeat' | 'goodbye' | 'request' | 'cancel' | 'progress' | 'reply';
  readonly topic?: string;
  /** It is missing on a request that needs no reply. */
  readonly id?: number;
  readonly body?: JsonObject;
  readonly failure?: WireFailure;
}

/** A request to another replica that waits for its reply. */
interface PendingRequest extends Pick<RequestOptions, 'onProgress'> {
  readonly replica: string;
  readonly reply: Deferred<JsonObject>;
}

/** Messages between replicas, over Redis's publish and subscribe. */
export class RedisPeers implements Peers {
  private readonly handlers = new Map<string | undefined, PeerHandler>();
  private readonly pending = new Map<number | undefined, PendingRequest>();
  private readonly serving = new Map<string, Cancellation>();
  private readonly lastSeenAt = new LRUCache<string, number>({ max: MAX_REPLICAS });
  private readonly heartbeat = setInterval(() => this.beat(), HEARTBEAT_MS).unref();
  private listeningSince = 0;
  private lastId = 0;

  /** `channelName` returns the channel of one replica or, without an argument, the channel of all. */
  constructor(
    readonly id: string,
    private readonly connection: RedisConnection,
    private readonly channelName: (replica?: string) => string,
  ) {
    connection.on('message', (text) => this.receive(text));
    connection.on('down', () => this.failPending(() => true));
    connection.on('up', () => {
      this.listeningSince = performance.now();
      void this.publish({ kind: 'hello' });
    });
  }

  /**
   * Time is measured by this replica's own heartbeat. So if it stops receiving messages, no other replica seems
   * dead.
   */
  isAlive(replica: string): boolean {
    const heardAt = this.lastSeenAt.get(replica) ?? 0;
    const now = this.lastSeenAt.get(this.id) ?? 0;
    return heardAt >= 0 && Math.max(heardAt, this.listeningSince) > now - PEER_TIMEOUT_MS;
  }

  on(topic: string, handler: PeerHandler): void {
    this.handlers.set(topic, handler);
  }

  send(topic: string, body: JsonObject, replica?: string): boolean {
    return this.connection.isUp && this.publish({ kind: 'request', topic, body }, replica) !== undefined;
  }

  async request(
    replica: string,
    topic: string,
    body: JsonObject,
    options: RequestOptions,
  ): Promise<JsonObject> {
    if (!this.connection.isUp) throw storeUnreachable();
    const id = ++this.lastId;
    const reply = deferred<JsonObject>();
    const sent = this.publish({ kind: 'request', topic, id, body }, replica);
    if (!sent) throw tooLarge();
    void sent.then((wasHeard) => wasHeard || reply.reject(replicaGone()));
    this.pending.set(id, { replica, reply, onProgress: options.onProgress });
    const stopListening = options.cancellation.onCancel((reason) => {
      void this.publish({ kind: 'cancel', id }, replica);
      reply.reject(reason);
    });
    return reply.promise.finally(() => {
      stopListening();
      this.pending.delete(id);
    });
  }

  async leave(): Promise<void> {
    clearInterval(this.heartbeat);
    await this.publish({ kind: 'goodbye' });
  }

  /** Resolves to whether anyone was listening. Returns undefined for a message that is too large. */
  private publish(message: Message, replica?: string): Promise<boolean> | undefined {
    const text = stringifyJson({ format: FORMAT_VERSION, from: this.id, ...message });
    if (Buffer.byteLength(text) > MAX_MESSAGE_BYTES) return undefined;
    return this.connection
      .run((redis) => redis.publish(this.channelName(replica), text))
      .then(Boolean, () => false);
  }

  private beat(): void {
    void this.publish({ kind: 'heartbeat' });
    this.connection.probe();
    this.failPending((replica) => !this.isAlive(replica));
  }

  private receive(text: string): void {
    const message = parseMessage(text);
    if (!message) return;
    const { kind, from, id, body = {}, failure } = message;
    this.lastSeenAt.set(from, kind === 'goodbye' ? -1 : performance.now());
    if (from === this.id) return;
    if (kind === 'request') void this.serve(message, from);
    // A replica says hello when it reconnects. Whatever it sent or was sent while it was disconnected is lost.
    else if (kind === 'hello') this.failPending((replica) => replica === from);
    else if (kind === 'cancel')
      this.serving.get(`${from} ${id}`)?.cancel(new Failure('cancelled', 'The client cancelled the request'));
    else if (kind === 'progress') this.pending.get(id)?.onProgress?.(body);
    else if (failure)
      this.pending.get(id)?.reply.reject(new Failure(failure.reason, failure.message, failure));
    else if (kind === 'reply') this.pending.get(id)?.reply.resolve(body);
  }

  private async serve({ topic, id, body = {} }: Message, from: string): Promise<void> {
    const cancellation = new Cancellation();
    const onProgress = (body: JsonObject): void => void this.publish({ kind: 'progress', id, body }, from);
    const work = this.handlers.get(topic)?.(body, { cancellation, onProgress });
    if (id === undefined) return;
    this.serving.set(`${from} ${id}`, cancellation);
    try {
      if (!this.publish({ kind: 'reply', id, body: await work }, from)) throw tooLarge();
    } catch (error) {
      const { reason, message, code, data, status } = toFailure(error);
      void this.publish({ kind: 'reply', id, failure: { reason, message, code, data, status } }, from);
    } finally {
      this.serving.delete(`${from} ${id}`);
    }
  }

  private failPending(isLost: (replica: string) => boolean): void {
    for (const { replica, reply } of this.pending.values()) if (isLost(replica)) reply.reject(replicaGone());
  }
}

function parseMessage(text: string): (Message & { readonly from: string }) | undefined {
  const isOurs = (value: unknown): value is Message & { from: string } => {
    const { format, from, id = 0, failure = { message: '' } } = asObject(value);
    const isWellFormed = typeof id === 'number' && typeof asObject(failure).message === 'string';
    return format === FORMAT_VERSION && typeof from === 'string' && isWellFormed;
  };
  const value = tryParseJson(text, MAX_DEPTH);
  return isOurs(value) ? value : undefined;
}

function replicaGone(): Failure {
  return new Failure('backend_unavailable', 'The replica that held this call is gone. Start the call again');
}

function tooLarge(): Failure {
  const message = `The message cannot pass between replicas: the limit is ${MAX_MESSAGE_BYTES} bytes`;
  return new Failure('backend_error', message);
}
