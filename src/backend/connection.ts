import type { RequestOptions, RoutedCall } from '../core/call.js';
import type { Cancellation } from '../core/cancellation.js';
import type { Deadline } from '../core/deadline.js';
import type { Capabilities } from '../protocol/capabilities.js';
import type { Era, Implementation, LogLevel } from '../protocol/mcp.js';
import type { JsonObject } from '../util/json.js';
import type { StreamEvents, Transport } from './channels/channel.js';

/** A client's call while a backend works on it. */
export interface ActiveCall {
  readonly call: RoutedCall;
  /** What the backend may be told that this caller can do. */
  readonly capabilities: Capabilities;
  readonly deadline: Deadline;
}

export interface ExchangeOptions extends RequestOptions {
  /** Missing on the gateway's own requests. */
  readonly origin?: ActiveCall;
}

/** What a backend sends unasked. `origin` is given when the transport ties the message to a call. */
export interface Inbound extends StreamEvents {
  notification(method: string, params: JsonObject, origin?: ActiveCall): void;
  request(
    method: string,
    params: JsonObject,
    options: RequestOptions,
    origin?: ActiveCall,
  ): Promise<JsonObject>;
}

/** What the gateway says of itself on a connection. */
export interface ClientInfo {
  readonly identity: Implementation;
  readonly capabilities: Capabilities;
}

/** How a connection is to be opened. */
export interface Introduction extends ClientInfo {
  /** The only era that may be negotiated. Undefined for a process, which may speak either. */
  readonly era: Era | undefined;
  /** Ends the opening. */
  readonly cancellation: Cancellation;
  /** Other replicas may join the session. */
  readonly isShared?: boolean;
  /** The session that another replica has begun, if the connection is to go on with that. */
  readonly joins?: SessionHandle;
}

export interface ServerFacts {
  readonly revision: string;
  readonly capabilities: JsonObject;
  readonly instructions: string | undefined;
}

/** What another replica needs to join a session at a backend. */
export interface SessionHandle {
  readonly id: string;
  readonly server: ServerFacts;
}

/** One open conversation with a backend. Each era has an adapter, and nothing above this knows which. */
export interface Connection {
  readonly server: ServerFacts;
  readonly transport: Transport;
  /** False when the backend has no way to send list changes, so that its lists have to be polled. */
  readonly hearsChanges: boolean;
  readonly closed: Cancellation;
  /** Begins to listen for what the backend sends unasked. Called once, after the handshake. */
  start(): Promise<void>;
  request(method: string, params: JsonObject, options: ExchangeOptions): Promise<JsonObject>;
  /** Resolves if the backend is alive. */
  ping(cancellation: Cancellation): Promise<void>;
  /** For a backend that keeps a log level between requests. */
  setLogLevel?(level: LogLevel, cancellation: Cancellation): Promise<void>;
  /** For a backend that keeps roots between requests. */
  rootsChanged?(): void;
  /** Set when replicas share the session. It then hears nothing between calls unless it is told to `listen`. */
  readonly handle?: SessionHandle;
  listen?(until: Cancellation): Promise<unknown>;
  /** `keepsSession` leaves a shared session open for the other replicas. */
  close(keepsSession?: boolean): Promise<void>;
}
