import { randomInt, randomUUID } from 'node:crypto';
import { isRequestId, type RequestId, type RpcRequest, type RpcResponse } from '../protocol/jsonrpc.js';
import { readMeta, withMeta } from '../protocol/meta.js';
import { isObject, type JsonObject } from '../util/json.js';
import type { RequestOptions } from './call.js';
import { Failure, peerError, toFailure } from './failure.js';

/** How requests reach the peer. */
export interface RequestSender<Options> {
  send(request: RpcRequest, options: Options): Promise<void>;
  /** Tells the peer that nobody waits for this request any more. Returns what the request fails with. */
  abandon(request: RpcRequest, reason: Failure, options: Options): Failure;
}

/** A request that waits for its response. */
interface Pending<Options> {
  readonly options: Options;
  /** The sender's own progress token. The peer sees the request's id in its place. */
  readonly token: unknown;
  resolve(result: JsonObject): void;
  reject(failure: Failure): void;
  stopListening?: () => void;
}

/**
 * The requests that wait for a response from one peer. Ids and progress tokens are generated here, so that none
 * collide.
 */
export class PendingRequests<Options extends RequestOptions> {
  /** A slot is emptied when its request ends, for the reason given at `InFlightSet`. */
  private readonly pending = new Map<RequestId | undefined, { entry: Pending<Options> | undefined }>();
  private lastId = 0;
  private prefix: string | undefined;

  constructor(private readonly sender: RequestSender<Options>) {}

  request(method: string, params: JsonObject, options: Options): Promise<JsonObject> {
    return new Promise((resolve, reject) => {
      if (options.cancellation.reason) throw options.cancellation.reason;
      const id = this.prefix ? `${this.prefix}${++this.lastId}` : ++this.lastId;
      const token = readMeta(params).progressToken;
      const sent = token === undefined ? params : withMeta(params, { progressToken: id });
      const request: RpcRequest = { jsonrpc: '2.0', id, method, params: sent };
      const entry: Pending<Options> = { options, token, resolve, reject };
      this.pending.set(id, { entry });
      entry.stopListening = options.cancellation.onCancel((reason) => {
        this.take(id)?.reject(this.sender.abandon(request, reason, options));
      });
      this.sender.send(request, options).catch((error) => this.take(id)?.reject(toFailure(error)));
    });
  }

  /**
   * Starts the ids at a random number, for a peer that other replicas also send requests to. They stay below 16
   * digits.
   */
  useRandomIdRange(): void {
    this.lastId = randomInt(1, 2 ** 29) * 2 ** 20;
  }

  /** Gives ids a random prefix, for a peer whose answers other processes read too. */
  useUniqueIds(): void {
    this.prefix = `${randomUUID()}-`;
  }

  /** The id as it was sent, because some peers echo a number as a string. */
  sentId(echoed: unknown): RequestId | undefined {
    if (!isRequestId(echoed)) return undefined;
    return this.prefix ? echoed : Number(echoed);
  }

  findOptions(id: unknown): Options | undefined {
    return this.pending.get(this.sentId(id))?.entry?.options;
  }

  /** Passes a response to its request. Returns whether a request was waiting for it. */
  settle({ id, result, error }: RpcResponse): boolean {
    const entry = this.take(id);
    if (error !== undefined && error !== null) entry?.reject(peerError(error));
    else if (isObject(result) || result === null) entry?.resolve(result ?? {});
    else entry?.reject(new Failure('backend_error', 'The result is not a JSON object'));
    return entry !== undefined;
  }

  progress(params: JsonObject): boolean {
    const entry = this.pending.get(this.sentId(params.progressToken))?.entry;
    if (entry?.token !== undefined) entry.options.onProgress?.({ ...params, progressToken: entry.token });
    return entry !== undefined;
  }

  /** The id and options of each request that awaits its answer. */
  get open(): [RequestId | undefined, Options][] {
    return [...this.pending].flatMap(([id, { entry }]) => (entry ? [[id, entry.options]] : []));
  }

  failAll(failure: Failure): void {
    for (const id of [...this.pending.keys()]) this.take(id)?.reject(failure);
  }

  private take(id: unknown): Pending<Options> | undefined {
    const slot = this.pending.get(this.sentId(id));
    if (!slot) return undefined;
    const { entry } = slot;
    slot.entry = undefined;
    this.pending.delete(this.sentId(id));
    entry?.stopListening?.();
    return entry;
  }
}
