import { Capabilities } from '../protocol/capabilities.js';
import { eraOf, type Implementation, type LogLevel } from '../protocol/mcp.js';
import type { TraceContext } from '../protocol/trace-context.js';
import type { JsonObject } from '../util/json.js';
import type { Cancellation } from './cancellation.js';
import { type Failure, toFailure } from './failure.js';
import type { Named } from './listing.js';
import type { RequestMemory } from './request-memory.js';
import type { SharedSession } from './store.js';
import { UNKNOWN_USER, type User } from './user.js';

/** Where a message came from. */
export interface Source {
  readonly transport: 'http' | 'sse' | 'stdio' | 'none';
  readonly endpoint: string;
  readonly httpMethod?: string;
  readonly address: string;
  readonly userAgent?: string;
  readonly requestId?: string;
  readonly trace?: TraceContext;
}

/** The client's headers that `passthroughHeaders` names, by lower-case name. */
export interface PassthroughHeaders {
  readonly all: Readonly<Record<string, string>>;
  /**
   * The headers that may identify the caller. Those that describe only one request, such as a trace id, are left
   * out.
   */
  readonly credentials: Readonly<Record<string, string>>;
  /** A SHA-256 hash of the credential headers, or '' if there are none. */
  readonly digest: string;
}

/** Who sent a message, as far as the transport knows before the message is read. */
export interface Sender {
  readonly user: User;
  readonly source: Source;
  readonly passthrough?: PassthroughHeaders;
}

/** A sender, together with what their handshake or envelope says about the client. */
export interface Caller extends Sender {
  readonly capabilities: Capabilities;
  readonly revision?: string;
  readonly client?: Implementation;
  readonly session?: Session;
  /** The log level that a caller without a session asked for with this request. */
  readonly logLevel?: LogLevel;
}

/** The caller of operations that no client asked for, such as a health check. */
export const SYSTEM_CALLER: Caller = {
  user: { ...UNKNOWN_USER, name: 'system' },
  source: { transport: 'none', endpoint: '', address: 'gateway' },
  capabilities: Capabilities.none,
};

/**
 * A key that is equal for callers to whom every backend lists the same items, apart from changes within one
 * session.
 */
export function viewKey({ revision, capabilities, user, passthrough }: Caller): string {
  return eraOf(revision) + capabilities.key + user.key + (passthrough?.digest ?? '');
}

export interface RequestOptions {
  readonly cancellation: Cancellation;
  /** Receives progress notifications, under the token in the request's own params. */
  readonly onProgress?: (params: JsonObject) => void;
}

/** Sends a request to a client, and resolves to its result. */
export type SendRequest = (
  method: string,
  params: JsonObject,
  options: RequestOptions,
) => Promise<JsonObject>;

/** A way to send notifications and requests to one client. */
export interface ClientChannel {
  notify(method: string, params: JsonObject): void;
  /** It is missing for a client that takes requests only as `input_required` results. */
  readonly request?: SendRequest;
}

/** A channel that outlives the call which set it up: a session, or a `subscriptions/listen` stream. */
export interface NotificationStream extends ClientChannel {
  readonly ended: Cancellation;
}

/** A legacy client's session, as the pipeline sees it. */
export interface Session extends NotificationStream {
  /** A one-way digest of the session id, safe to log. */
  readonly digest: string;
  logLevel: LogLevel | undefined;
  /** Set if other replicas may serve the session too. */
  readonly shared?: SharedSession;
}

/** One request or notification from a client, whatever its transport and era. */
export interface Call {
  /** This becomes the event's `audit_id`. */
  readonly id: string;
  readonly parentId?: string;
  readonly isNotification: boolean;
  readonly method: string;
  readonly params: JsonObject;
  readonly caller: Caller;
  readonly cancellation: Cancellation;
  /** The request's share of the memory budget, for whatever keeps the call after its reply. */
  readonly memory?: RequestMemory;
  /** Reaches the client while the call lasts. */
  readonly channel: ClientChannel;
  /** Receives the notifications that the call subscribes to. */
  readonly notificationStream?: NotificationStream;
  /** The client's `Mcp-Param-*` headers by lower-case name, where its transport and era require them. */
  readonly paramHeaders?: Readonly<Record<string, string>>;
  /** Set on a call that a composite tool makes. Its tool may be one that no client is shown. */
  readonly step?: { readonly workflowId: string; readonly id: string; readonly route: Route };
  /** The gateway's own span for the call, if tracing is on. */
  readonly trace?: TraceContext;
}

/** The `backend` in the route of a built-in tool. */
export const NO_BACKEND = '';

/** What routing, authorization and rate limits need to know about a tool that the gateway serves itself. */
export interface BuiltInTool {
  /** Selects its handler in the pipeline. */
  readonly kind: 'composite' | 'search';
  /** The tools that it needs, by the names that its steps use. It can be called only once they are all known. */
  readonly requires: readonly string[];
  /** It only finds or calls other tools for the caller. Those calls are authorized and rate limited, so it is not. */
  readonly isDelegating: boolean;
}

/** Where a call goes. */
export interface Route {
  readonly backend: string;
  /** Set if the gateway serves the tool itself. */
  readonly builtIn?: BuiltInTool;
  /** The item's own name or URI at that backend. */
  readonly target: string;
  /**
   * For a tool or prompt: the name that policies and rate limits use. It is the listed name before invalid
   * characters are replaced.
   */
  readonly name?: string;
  /** For a tool: its definition as clients see it, and as the backend gave it. */
  readonly tool?: { readonly listed: JsonObject; readonly original: Named };
}

/** A call on its way to a backend. Its params already have the backend's own names. */
export interface RoutedCall extends Call {
  readonly route: Route;
  /** The params as the client sent them. */
  readonly sentParams: JsonObject;
}

/** How a call ended: with a result or a failure, and with what its audit event needs to know. */
export type Outcome = (
  | { readonly result: JsonObject; readonly failure?: undefined }
  | { readonly failure: Failure; readonly result?: undefined }
) & {
  readonly route?: Route;
  /** The earlier call that this one turned out to continue. */
  readonly parentId?: string;
  /** If the outcome has already been recorded, the id of that event. The reply then only delivers it. */
  readonly recordedAs?: string;
  /** The ids of the policies that allowed or denied it. */
  readonly policies?: readonly string[];
};

/** Takes a call and resolves to its outcome. */
export type Handler<In extends Call = Call> = (call: In) => Promise<Outcome>;

/** One step of the pipeline. It wraps the next handler, and may change the call, change the outcome or answer by itself. */
export type Middleware<In extends Call = Call, Out extends Call = In> = (next: Handler<Out>) => Handler<In>;

export function failed(error: unknown): Outcome {
  return { failure: toFailure(error) };
}

/** Wraps `innermost` in the middleware, the first of which is outermost. An undefined one is skipped. */
export function compose<C extends Call>(
  middleware: readonly (Middleware<C> | undefined)[],
  innermost: Handler<C>,
): Handler<C> {
  return middleware.reduceRight<Handler<C>>((next, wrap) => wrap?.(next) ?? next, innermost);
}
