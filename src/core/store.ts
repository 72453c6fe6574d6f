import type { JsonObject } from '../util/json.js';
import type { RequestOptions } from './call.js';

// What the replicas of one gateway share. With `sessionStorage.provider: memory` there is none of it.

export type PeerHandler = (body: JsonObject, options: RequestOptions) => Promise<JsonObject> | undefined;

/** The other replicas. A message to one is not stored, and is lost while the store is away. */
export interface Peers {
  /** Of this process. */
  readonly id: string;
  isAlive(replica: string): boolean;
  on(topic: string, handler: PeerHandler): void;
  /** To one replica, or else to all the others. False if it could not be sent. */
  tell(topic: string, body: JsonObject, replica?: string): boolean;
  /** Rejects with the handler's failure, or if that replica is gone. */
  ask(replica: string, topic: string, body: JsonObject, options: RequestOptions): Promise<JsonObject>;
}

/** Small texts that expire. While the store is away nothing is found, and what is put reaches it afterwards. */
export interface KeyValueStore {
  put(key: string, text: string, lifetime: number): Promise<void>;
  get(key: string): Promise<string | undefined>;
}

export interface Bucket {
  readonly key: string;
  readonly maxTokens: number;
  readonly refillPeriod: number;
}

/** Named values that every replica which serves a session has a current copy of. */
export interface Fields {
  get(field: string): unknown;
  /** `change` may run again, if another replica was quicker. Giving back its argument writes nothing. */
  update(field: string, change: (value: unknown) => unknown): Promise<void>;
}

export interface SessionRecord extends Fields {
  /** Stands for the session in messages between replicas. */
  readonly key: string;
  onChange: (() => void) | undefined;
  /** Says that the session is in use. Only now and then does that reach the store. */
  touch(): void;
  /** Whether no replica has used it for the idle time. */
  hasExpired(): Promise<boolean>;
  /** Drops this replica's copy, once the store has it. */
  release(): void;
}

export interface SessionStore {
  create(id: string, fields: JsonObject): SessionRecord;
  /** Rejects while the store is away, since it cannot tell then. */
  load(id: string): Promise<SessionRecord | undefined>;
}

export interface Store {
  readonly peers: Peers;
  readonly notes: KeyValueStore;
  readonly sessions: SessionStore;
  readonly status: { readonly isUp: boolean; readonly hasBeenUp: boolean };
  /** Takes a token from every bucket or from none, and gives each one's wait. Undefined while the store is away. */
  take(buckets: readonly Bucket[]): Promise<number[] | undefined>;
  close(): Promise<void>;
}

/**
 * A session that several replicas serve. Any of them takes its calls. Its home, where the client's
 * stream is, listens to its backends, keeps its subscriptions and announces its list changes.
 * `update` resolves when a home elsewhere has acted on the change.
 */
export interface SharedSession extends Fields {
  readonly isHome: boolean;
  /** For good, and not only at this replica. */
  readonly hasEnded: boolean;
}

/** An idle session is looked at this often, and so ends up to this much late. */
export function sweepInterval(idleTimeout: number): number {
  return Math.min(idleTimeout / 2, 30_000);
}
