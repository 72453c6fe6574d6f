import type { Implementation, LogLevel, ServerInfo } from '../protocol/mcp.js';
import type { JsonObject } from '../util/json.js';
import type { RequestOptions } from './call.js';

/** The state that the replicas of one gateway share. Without Redis there is one replica, and the store is in memory. */
export interface Store {
  readonly peers: Peers;
  readonly keyValues: KeyValueStore;
  /** Set only with Redis. A lone replica keeps no session records, which would cost memory for every idle session. */
  readonly replication?: Replication;
  /** Takes a token from every bucket or from none. Returns each bucket's wait in milliseconds, which are all 0 on success. */
  takeTokens(buckets: readonly Bucket[]): number[] | Promise<number[]>;
  close(): Promise<void>;
}

/** The parts of a store that only replicas need. */
export interface Replication {
  readonly sessions: SessionStore;
  readonly status: { readonly isUp: boolean; readonly hasBeenUp: boolean };
}

export type PeerHandler = (body: JsonObject, options: RequestOptions) => Promise<JsonObject> | undefined;

/** The other replicas. Messages to them are not stored, and are lost while Redis is unreachable. */
export interface Peers {
  /** The id of this replica. */
  readonly id: string;
  isAlive(replica: string): boolean;
  on(topic: string, handler: PeerHandler): void;
  /** Sends a message to one replica, or else to all the others. Returns false if it could not be sent. */
  send(topic: string, body: JsonObject, replica?: string): boolean;
  /** Rejects with the handler's failure, or if that replica is gone. */
  request(replica: string, topic: string, body: JsonObject, options: RequestOptions): Promise<JsonObject>;
}

/**
 * Short strings that expire, with which a replica tells the others what it knows. While Redis is unreachable
 * nothing is found, and what is put is written once Redis is back.
 */
export interface KeyValueStore {
  put(key: string, value: string, lifetime: number): Promise<void>;
  get(key: string): Promise<string | undefined>;
}

/** One token bucket of a rate limit. */
export interface Bucket {
  readonly key: string;
  readonly maxTokens: number;
  readonly refillPeriod: number;
}

/** What another replica needs to join a session at a backend. */
export interface SessionHandle {
  readonly id: string;
  readonly server: ServerInfo;
}

/** The fields of a session record. Their names and values are a stored format, so they must never change. */
export interface SessionFields {
  /** A hash of the transport and the user. */
  readonly owner: string;
  /** The home replica, and an id of the client's stream while that is open. */
  readonly home: { readonly replica?: string; readonly stream?: string };
  readonly handshake: {
    readonly revision: string;
    readonly capabilities: JsonObject;
    readonly client: Implementation | undefined;
  };
  readonly logLevel: LogLevel;
  /** It gets a new value whenever the client's roots change. */
  readonly roots: string;
  readonly subscriptions: readonly { readonly backend: string; readonly target: string }[];
  readonly ended: true;
}

/**
 * The field that holds the client's session at one backend. `FIELD:lists` gets a new value whenever that session's
 * lists change, and `FIELD:asking` whenever the backend sends the client a request. It is false once all are answered.
 */
export type BackendField = `backend:${string}`;

export type FieldName = keyof SessionFields | BackendField;

export type FieldValue<Name extends FieldName> = Name extends keyof SessionFields
  ? SessionFields[Name]
  : Name extends `${string}:${'lists' | 'asking'}`
    ? string | false
    : SessionHandle;

/** Computes a field's new value from its current one. Returning the argument writes nothing. */
export type FieldChange<Name extends FieldName> = (
  value: FieldValue<Name> | undefined,
) => FieldValue<Name> | undefined;

/** The fields of a session, of which every replica that serves it has a current copy. */
export interface Fields {
  get<Name extends FieldName>(field: Name): FieldValue<Name> | undefined;
  /** `change` runs again if another replica wrote the field first. */
  update<Name extends FieldName>(field: Name, change: FieldChange<Name>): Promise<void>;
}

/** This replica's copy of a session's stored state. */
export interface SessionRecord extends Fields {
  /** Identifies the session in messages between replicas. */
  readonly key: string;
  onChange: (() => void) | undefined;
  /** Marks the session as in use. This is written to the store only now and then. */
  touch(): void;
  /** Whether no replica has used it for the idle time. */
  hasExpired(): Promise<boolean>;
  /** Drops this replica's copy, once it has been saved. */
  release(): void;
}

export interface SessionStore {
  create(id: string, fields: Partial<SessionFields>): SessionRecord;
  /** Rejects while Redis is unreachable, because it cannot tell then whether the session exists. */
  load(id: string): Promise<SessionRecord | undefined>;
}

/**
 * A session that several replicas serve. Any of them takes its calls. The home replica, which has the client's stream,
 * listens to its backends, keeps its subscriptions and announces its list changes. If the home is another replica,
 * `update` resolves once that has acted on the change.
 */
export interface SharedSession extends Fields {
  readonly isHome: boolean;
  /** It has ended on every replica, not only on this one. */
  readonly hasEnded: boolean;
}

/** Idle sessions are checked at this interval, so one may end up to this much late. */
export function sweepInterval(idleTimeout: number): number {
  return Math.min(idleTimeout / 2, 30_000);
}
