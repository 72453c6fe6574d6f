import type { RequestOptions, RoutedCall } from '../core/call.js';
import type { Cancellation } from '../core/cancellation.js';
import type { Deadline } from '../core/deadline.js';
import type { SessionHandle } from '../core/store.js';
import type { Capabilities } from '../protocol/capabilities.js';
import type { Era, Implementation, LogLevel, ServerInfo } from '../protocol/mcp.js';
import type { JsonObject } from '../util/json.js';
import type { StreamEvents, TransportType } from './transports/transport.js';

/** A client's call while a backend works on it. */
export interface ActiveCall {
  readonly call: RoutedCall;
  /** The caller's capabilities, as far as the backend may be told about them. */
  readonly capabilities: Capabilities;
  readonly deadline: Deadline;
}

/** The options of a request to a backend. */
export interface ExchangeOptions extends RequestOptions {
  /** The client's call. It is missing on the gateway's own requests. */
  readonly origin?: ActiveCall;
}

/**
 * Receives the notifications and requests that a backend sends. `origin` is given if the transport ties one to a
 * call.
 */
export interface InboundHandler extends StreamEvents {
  notification(method: string, params: JsonObject, origin?: ActiveCall): void;
  request(
    method: string,
    params: JsonObject,
    options: RequestOptions,
    origin?: ActiveCall,
  ): Promise<JsonObject>;
}

/** How the gateway introduces itself on a connection. */
export interface ClientInfo {
  readonly identity: Implementation;
  readonly capabilities: Capabilities;
}

/** How a connection is to be opened. */
export interface HandshakeOptions extends ClientInfo {
  /** The only era that may be negotiated. It is undefined for a process, which may speak either. */
  readonly era: Era | undefined;
  /** Cancels the attempt to connect. */
  readonly cancellation: Cancellation;
  /** Other replicas may join the session. */
  readonly isShared?: boolean;
  /** A session that another replica has begun. If it is given, the connection joins it and makes no handshake. */
  readonly joins?: SessionHandle;
}

/** One open connection to a backend. Each era implements it, so the code above it need not know the era. */
export interface Connection {
  readonly server: ServerInfo;
  readonly transport: TransportType;
  /** False if the backend has no way to announce list changes, so that its lists have to be polled. */
  readonly receivesListChanges: boolean;
  readonly closed: Cancellation;
  /** Starts listening for the backend's notifications. It is called once, after the handshake. */
  start(): Promise<void>;
  request(method: string, params: JsonObject, options: ExchangeOptions): Promise<JsonObject>;
  /** Resolves if the backend is alive. */
  ping(cancellation: Cancellation): Promise<void>;
  /** Only for a backend that keeps a log level between requests. */
  setLogLevel?(level: LogLevel, cancellation: Cancellation): Promise<void>;
  /** Only for a backend that keeps roots between requests. */
  rootsChanged?(): void;
  /**
   * Set if replicas share the session. The connection then receives nothing between calls until `listen` is called.
   */
  readonly handle?: SessionHandle;
  listen?(until: Cancellation): Promise<unknown>;
  /** With `keepsSession`, a shared session stays open for the other replicas. */
  close(keepsSession?: boolean): Promise<void>;
}
