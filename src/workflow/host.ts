import type { Route } from '../core/call.js';
import type { Cancellation } from '../core/cancellation.js';
import type { Failure } from '../core/failure.js';
import type { EventType } from '../core/recorder.js';
import type { JsonObject } from '../util/json.js';

export interface WorkflowEvent {
  readonly type: EventType;
  readonly step?: { readonly id: string; readonly type: string; readonly tool: string | undefined };
  readonly startedAt: number;
  readonly failure?: Failure;
}

/** What one run of a workflow needs from the gateway. */
export interface Host {
  /** The id of the run. */
  readonly id: string;
  /** The routes of the tools, by the names that the steps use. */
  readonly tools: ReadonlyMap<string, Route>;
  /** Makes a call through the pipeline, as the composite tool's caller. Rejects with the call's failure. */
  call(step: string, route: Route, args: JsonObject, cancellation: Cancellation): Promise<JsonObject>;
  elicit(params: JsonObject, cancellation: Cancellation): Promise<JsonObject>;
  /** Rejects if the event cannot be written. */
  record(event: WorkflowEvent): Promise<void>;
  progress(done: number, total: number, message: string): void;
}
