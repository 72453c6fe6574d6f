import { asString, type JsonObject } from '../util/json.js';

const TRACE_HEADER =
  /^(traceparent|tracestate|baggage|b3|x-b3-.*|sentry-trace|x-amzn-trace-id|x-cloud-trace-context|(x-)?(request|correlation|trace)-id)$/;

/**
 * Whether a header only describes one request. Any other passthrough header may identify the caller, and so counts
 * as a credential.
 */
export function isTracingHeader(lowerCaseHeader: string): boolean {
  return TRACE_HEADER.test(lowerCaseHeader);
}

/** Reads the trace context from HTTP headers or from a message's `_meta`. */
export function readTraceContext({ traceparent, tracestate, baggage }: JsonObject): TraceContext | undefined {
  if (typeof traceparent !== 'string') return undefined;
  return { traceparent, tracestate: asString(tracestate), baggage: asString(baggage) };
}

/** The W3C headers that place a message in a trace. The same names serve in `_meta`. */
export type TraceContext = Readonly<Partial<Record<'traceparent' | 'tracestate' | 'baggage', string>>>;
