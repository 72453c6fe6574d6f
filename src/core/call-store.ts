import { randomUUID } from 'node:crypto';
import { Quota } from '../util/quota.js';
import type { Call } from './call.js';
import { Failure, overLimit } from './failure.js';

/** A call that outlives the request which started it, such as a parked call or a `subscriptions/listen` stream. */
export interface StoredCall {
  /** Ends the call. Resolves when its last audit event is written. */
  cancel(reason: Failure): Promise<void> | void;
  /** Called once, when the call leaves the store. */
  onDelete?(): void;
}

/** How many calls a store holds, and how it refuses one more. */
export interface CallLimit {
  /** The calls, as a refusal names them. */
  readonly what: string;
  /** The key under `limits` that sets `max`. */
  readonly key: string;
  readonly max: number;
  readonly httpStatus?: number;
}

/**
 * Holds calls that outlive their request. Each counts against its user's share of the limit, and its request stays
 * charged to the memory budget. A client finds its call again by a handle, which is valid once and expires.
 */
export class CallStore<T extends StoredCall> {
  private readonly quota: Quota;
  private readonly releases = new Map<T, () => void>();
  private readonly handles = new Map<string, { readonly call: T; readonly expiry: NodeJS.Timeout }>();

  constructor(private readonly limit: CallLimit) {
    this.quota = new Quota(limit.max);
  }

  has(call: T): boolean {
    return this.releases.has(call);
  }

  /** Adds a call, unless it is here already. Throws if its user has no room for it. */
  add(call: T, { caller: { user }, memory }: Pick<Call, 'caller' | 'memory'>): void {
    if (this.has(call)) return;
    const { what, key, max, httpStatus } = this.limit;
    const releaseMemory = memory?.keep();
    if (!this.quota.take(user.key)) {
      releaseMemory?.();
      throw overLimit(what, key, max, httpStatus);
    }
    this.releases.set(call, () => {
      this.quota.release(user.key);
      call.onDelete?.();
      releaseMemory?.();
    });
  }

  delete(call: T): void {
    const release = this.releases.get(call);
    this.releases.delete(call);
    release?.();
  }

  /** Returns a new handle for a call. If it is not redeemed within `lifetime` milliseconds, the call is cancelled and deleted. */
  issueHandle(call: T, prefix: string, lifetime: number): string {
    const handle = prefix + randomUUID();
    const expire = async (): Promise<void> => {
      this.handles.delete(handle);
      await call.cancel(new Failure('timeout', 'The client did not come back with an answer'));
      this.delete(call);
    };
    this.handles.set(handle, { call, expiry: setTimeout(expire, lifetime).unref() });
    return handle;
  }

  find(handle: string): T | undefined {
    return this.handles.get(handle)?.call;
  }

  /** Uses a handle up. Its call stays in the store. */
  redeem(handle: string): void {
    clearTimeout(this.handles.get(handle)?.expiry);
    this.handles.delete(handle);
  }

  /** Resolves when every call has ended and its events are written. */
  async cancelAll(reason: Failure): Promise<void> {
    await Promise.all([...this.releases.keys()].map((call) => call.cancel(reason)));
  }
}
