import {
  type Attributes,
  type Context,
  defaultTextMapSetter,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  type TextMapGetter,
  trace,
} from '@opentelemetry/api';
import { CompositePropagator, W3CBaggagePropagator, W3CTraceContextPropagator } from '@opentelemetry/core';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import {
  BasicTracerProvider,
  BatchSpanProcessor,
  ParentBasedSampler,
  type ReadableSpan,
  TraceIdRatioBasedSampler,
} from '@opentelemetry/sdk-trace-base';
import { namesSecret } from '../../config/secrets.js';
import { type Call, failed, type Middleware, type Outcome, type RoutedCall } from '../../core/call.js';
import { readMeta, withMeta } from '../../protocol/meta.js';
import { readTraceContext, type TraceContext } from '../../protocol/trace-context.js';
import { extend } from '../../util/json.js';
import { errorTypeLabel, itemLabels, knownMethod, networkLabel } from './attributes.js';
import { exporterOptions, reportExports } from './collector.js';
import type { ExportFailed, TelemetryContext } from './context.js';

const MAX_WAITING_SPANS = 8192;
const MAX_ATTRIBUTE_CHARS = 1024;

/**
 * Reads only values that are valid in an HTTP header. `_meta` can hold others, and the propagators would pass them
 * on.
 */
const HEADER_TEXT: TextMapGetter<Readonly<Record<string, string | undefined>>> = {
  keys: Object.keys,
  get: (carrier, key) => (/[^\t -~]/.test(carrier[key] ?? '') ? undefined : carrier[key]),
};

export interface Tracing {
  readonly incoming: Middleware;
  readonly outgoing: Middleware<RoutedCall>;
  stop(): Promise<void>;
}

/**
 * Makes a span for each call and for each request to a backend. Arguments and error messages stay in the audit log.
 */
export function startTracing(context: TelemetryContext, exportFailed: ExportFailed | undefined): Tracing {
  const { settings, resource, version, log } = context;
  const { samplingRate, useLegacyAttributes } = settings().telemetry;
  const exporter = new OTLPTraceExporter(exporterOptions('traces', () => settings().telemetry));
  let waiting = 0;
  reportExports<ReadableSpan[]>(exporter, 'traces', log, (spans, hasFailed) => {
    waiting -= spans.length;
    if (hasFailed) exportFailed?.('traces', spans.length);
  });
  const provider = new BasicTracerProvider({
    resource,
    sampler: new ParentBasedSampler({ root: new TraceIdRatioBasedSampler(samplingRate) }),
    spanLimits: { attributeValueLengthLimit: MAX_ATTRIBUTE_CHARS },
    spanProcessors: [
      new BatchSpanProcessor(exporter, { maxQueueSize: MAX_WAITING_SPANS, scheduledDelayMillis: 1000 }),
    ],
  });
  const tracer = provider.getTracer('vmcp', version);
  const propagator = new CompositePropagator({
    propagators: [new W3CTraceContextPropagator(), new W3CBaggagePropagator()],
  });
  const environment = environmentAttributes(context);

  function begin(kind: SpanKind, { method }: Call, carried: TraceContext | undefined): [Span, TraceContext] {
    const parent: Context = propagator.extract(ROOT_CONTEXT, carried ?? {}, HEADER_TEXT);
    const span = tracer.startSpan(knownMethod(method), { kind }, parent);
    const own = {};
    propagator.inject(trace.setSpan(parent, span), own, defaultTextMapSetter);
    return [span, own];
  }

  function end(span: Span, { method }: Call, outcome: Outcome, attributes: Attributes): void {
    // The SDK would drop the span too, but without a warning.
    if (waiting >= MAX_WAITING_SPANS) {
      log.warnOnce('the collector is too slow, so some spans are dropped');
      exportFailed?.('traces', 1);
      return;
    }
    waiting++;
    const [name, error, { route, failure }] = [knownMethod(method), errorTypeLabel(outcome), outcome];
    if (route?.name !== undefined) span.updateName(`${name} ${route.name}`);
    if (error) span.setStatus({ code: SpanStatusCode.ERROR, message: error });
    span.setAttributes({
      'mcp.method.name': name,
      'error.type': error,
      'rpc.response.status_code': failure && String(failure.code),
      'target.workload_name': route?.backend,
      ...itemLabels(method, route),
      ...(useLegacyAttributes && { 'mcp.method': name, 'mcp.tool.name': route?.tool && route.name }),
      ...attributes,
    });
    span.end();
  }

  const incoming: Middleware = (next) => async (call) => {
    const { source, revision, session } = call.caller;
    const carried = call.trace ?? readTraceContext(readMeta(call.params)) ?? source.trace;
    const [span, own] = begin(call.trace ? SpanKind.INTERNAL : SpanKind.SERVER, call, carried);
    const outcome = await next(extend(call, { trace: own })).catch(failed);
    if (!span.isRecording()) return outcome;
    end(span, call, outcome, {
      'vmcp.audit_id': call.id,
      'mcp.protocol.version': revision,
      'mcp.session.id': session?.digest,
      'network.transport': networkLabel(source.transport),
      'client.address': source.address,
      ...(useLegacyAttributes && source.transport !== 'stdio' && { 'http.method': 'POST' }),
      ...environment,
    });
    return outcome;
  };

  const outgoing: Middleware<RoutedCall> = (next) => async (call) => {
    const [span, own] = begin(SpanKind.CLIENT, call, call.trace);
    const outcome = await next({ ...call, trace: own, params: withMeta(call.params, own) }).catch(failed);
    if (span.isRecording()) end(span, call, { ...outcome, route: call.route }, {});
    return outcome;
  };

  return { incoming, outgoing, stop: () => provider.shutdown() };
}

/** Someone who may write a Kubernetes resource must not be able to read the gateway's environment through it. */
function environmentAttributes({ settings, environment, secrets, log }: TelemetryContext): Attributes {
  const attributes: Attributes = {};
  for (const variable of settings().telemetry.environmentVariables) {
    const value = environment[variable] ?? '';
    if (environment.VMCP_NAME || namesSecret(variable) || secrets.mask(value) !== value)
      log.warn('a variable may hold a secret, and is left out of spans', { variable });
    else attributes[`environment.${variable}`] = value;
  }
  return attributes;
}
