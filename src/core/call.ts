import { Capabilities } from '../protocol/capabilities.js';
import { eraOf, type Implementation, type LogLevel } from '../protocol/mcp.js';
import type { TraceContext } from '../protocol/trace-context.js';
import type { JsonObject } from '../util/json.js';
import type { Cancellation } from './cancellation.js';
import { type Failure, toFailure } from './failure.js';
import type { Named } from './listing.js';
import type { SharedSession } from './replicas.js';
import type { RequestMemory } from './request-memory.js';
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

/** A client's headers that `passthroughHeaders` names, by lower-case name. */
export interface PassthroughHeaders {
  readonly all: Readonly<Record<string, string>>;
  /** Without those that describe one request, such as a trace id. */
  readonly credentials: Readonly<Record<string, string>>;
  /** Of `lasting`; empty when that is. */
  readonly digest: string;
}

/** Who sent a message, as its transport knows before the message is read. */
export interface Sender {
  readonly user: User;
  readonly source: Source;
  readonly passthrough?: PassthroughHeaders;
}

export interface Caller extends Sender {
  readonly capabilities: Capabilities;
  readonly revision?: string;
  readonly client?: Implementation;
  readonly session?: Session;
  /** The log level that a caller without a session asked for with this request. */
  readonly logLevel?: LogLevel;
}

/** The caller of what no client asked for. */
export const SYSTEM_CALLER: Caller = {
  user: { ...UNKNOWN_USER, name: 'system' },
  source: { transport: 'none', endpoint: '', address: 'gateway' },
  capabilities: Capabilities.none,
};

/** Equal for callers to whom every backend offers the same, apart from what it offers one session alone. */
export function viewKey({ revision, capabilities, user, passthrough: passed }: Caller): string {
  return eraOf(revision) + capabilities.key + user.key + (passed?.digest ?? '');
}

export interface RequestOptions {
  readonly cancellation: Cancellation;
  /** Receives progress under the token that the request's own params carry. */
  readonly onProgress?: (params: JsonObject) => void;
}

export type SendRequest = (
  method: string,
  params: JsonObject,
  options: RequestOptions,
) => Promise<JsonObject>;

/** A way to reach a client. */
export interface ClientChannel {
  notify(method: string, params: JsonObject): void;
  /** Missing when the client takes questions only as `input_required` results. */
  readonly request?: SendRequest;
}

/** A line that outlives the call which set it up. */
export interface NotificationStream extends ClientChannel {
  readonly ended: Cancellation;
}

export interface Session extends NotificationStream {
  /** A one-way digest of the session id, safe to log. */
  readonly digest: string;
  logLevel: LogLevel | undefined;
  /** Set when other replicas may serve it too. */
  readonly shared?: SharedSession;
}

/** One request or notification from a client, whatever its transport and era. */
export interface Call {
  /** Becomes the event's `audit_id`. */
  readonly id: string;
  readonly parentId?: string;
  readonly isNotification: boolean;
  readonly method: string;
  readonly params: JsonObject;
  readonly caller: Caller;
  readonly cancellation: Cancellation;
  /** The request's part of the memory budget, for whatever keeps the call after its reply. */
  readonly memory?: RequestMemory;
  /** Reaches the client while the call lasts. */
  readonly channel: ClientChannel;
  /** Receives what the call subscribes to. */
  readonly notificationStream?: NotificationStream;
  /** The client's `Mcp-Param-*` headers by lower-case name, where its transport and era require them. */
  readonly paramHeaders?: Readonly<Record<string, string>>;
  /** Set on a call that a workflow makes, which may be of a tool that no client is shown. */
  readonly step?: { readonly workflowId: string; readonly id: string; readonly route: Route };
  /** The gateway's own span for the call, while it traces. */
  readonly trace?: TraceContext;
}

/** In the route of a tool that the gateway serves itself. */
export const NO_BACKEND = '';

export interface Route {
  readonly backend: string;
  /** Which of the gateway's own kinds of tool it is, if it is one. */
  readonly builtIn?: 'workflow' | 'search';
  /** The item's own name or URI at that backend. */
  readonly target: string;
  /** For a tool or prompt: the name that policies and limits know, which is the listed one before clean-up. */
  readonly name?: string;
  /** For a tool: its definition as clients see it, and as the backend gave it. */
  readonly tool?: { readonly listed: JsonObject; readonly original: Named };
}

/** A call on its way to a backend; its params already hold the backend's own names. */
export interface RoutedCall extends Call {
  readonly route: Route;
  /** As the client gave them. */
  readonly sentParams: JsonObject;
}

export type Outcome = (
  | { readonly result: JsonObject; readonly failure?: undefined }
  | { readonly failure: Failure; readonly result?: undefined }
) & {
  readonly route?: Route;
  /** The call that this one turned out to continue. */
  readonly parentId?: string;
  /** Set when the outcome is on record already, to the id of that event. The reply then only delivers it. */
  readonly recordedAs?: string;
  /** The ids of the policies that allowed or denied it. */
  readonly policies?: readonly string[];
};

export type Handler<In extends Call = Call> = (call: In) => Promise<Outcome>;

export type Middleware<In extends Call = Call, Out extends Call = In> = (next: Handler<Out>) => Handler<In>;

export function failed(error: unknown): Outcome {
  return { failure: toFailure(error) };
}
