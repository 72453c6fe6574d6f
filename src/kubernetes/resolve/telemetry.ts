import type { Path } from '../../config/problems.js';
import { asArray, asObject, isObject, type JsonObject, omit } from '../../util/json.js';
import type { Spec, WorkloadSpec } from '../resources/specs.js';
import { checkGenerated } from './check.js';
import type { Resolver } from './resolver.js';

export const TELEMETRY_REF = ['spec', 'telemetryConfigRef'];
const OWN = ['spec', 'config', 'telemetry'];
const OPEN_TELEMETRY = ['spec', 'openTelemetry'];

/**
 * A placeholder collector. For `validate` the MCPTelemetryConfig may be in another file, and the rest must still be
 * checked.
 */
const ANY_COLLECTOR = { endpoint: 'collector.example:4318', tracingEnabled: true };

/** The keys of a config's `telemetry` that an MCPTelemetryConfig spells differently. */
const SPEC_KEYS = new Map<PropertyKey, Path>([
  ['headersEnv', ['sensitiveHeaders']],
  ['caBundle', ['caBundleRef']],
  ['tracingEnabled', ['tracing', 'enabled']],
  ['samplingRate', ['tracing', 'samplingRate']],
  ['metricsEnabled', ['metrics', 'enabled']],
]);

/** The `telemetry` of a workload's config, from its `telemetryConfigRef`. */
export function resolveTelemetryRef(
  { telemetryConfigRef: ref }: WorkloadSpec,
  resolver: Resolver,
): JsonObject | undefined {
  if (!ref) return undefined;
  const shared = resolver.resolveRef('MCPTelemetryConfig', ref.name, TELEMETRY_REF, resolveTelemetryConfig);
  return { ...(shared ?? ANY_COLLECTOR), serviceName: ref.serviceName };
}

/** A gateway's `telemetry`: by its reference, or else from `spec.config`. */
export function resolveGatewayTelemetry(spec: Spec<'VirtualMCPServer'>, resolver: Resolver): unknown {
  const { telemetry: own, audit } = spec.config;
  refuseVariables(asObject(audit).otlp, ['spec', 'config', 'audit', 'otlp'], resolver);
  if (spec.telemetryConfigRef) {
    if (own)
      resolver.warnings.push({
        path: OWN,
        message: 'has no effect; the gateway takes it from spec.telemetryConfigRef',
      });
    return resolveTelemetryRef(spec, resolver);
  }
  if (!isObject(own)) return own;
  refuseVariables(own, OWN, resolver);
  if (asArray(own.environmentVariables).length > 0)
    resolver.warnings.push({
      path: [...OWN, 'environmentVariables'],
      message: "has no effect, as a resource cannot read the gateway's environment. Use customAttributes",
    });
  return omit(own, ['environmentVariables']);
}

/**
 * A variable is refused here, because it could name any secret of the gateway and have it sent to a collector of
 * the author's choice.
 */
function refuseVariables(collector: unknown, at: Path, resolver: Resolver): void {
  if (Object.keys(asObject(asObject(collector).headersEnv)).length > 0)
    resolver.fail(
      [...at, 'headersEnv'],
      'is not allowed in a resource. Use the sensitiveHeaders of an MCPTelemetryConfig',
    );
}

/** The telemetry is checked in a config of its own, so that a fault names the field of the MCPTelemetryConfig. */
export function resolveTelemetryConfig(
  { openTelemetry, prometheus }: Spec<'MCPTelemetryConfig'>,
  resolver: Resolver,
): JsonObject {
  const telemetry = {
    enablePrometheusMetricsPath: prometheus.enabled,
    customAttributes: { 'service.namespace': resolver.namespace, ...openTelemetry.resourceAttributes },
    useLegacyAttributes: openTelemetry.useLegacyAttributes,
    ...(openTelemetry.enabled && resolveExport(openTelemetry, resolver)),
  };
  // A collector that gets neither traces nor metrics may be there for a gateway's audit events.
  const audit = { otlp: Boolean(openTelemetry.enabled && openTelemetry.endpoint) };
  checkGenerated({ telemetry, audit }, resolver, {
    origin: ([, key = '', ...rest]) => [...OPEN_TELEMETRY, ...(SPEC_KEYS.get(key) ?? [key]), ...rest],
  });
  return telemetry;
}

function resolveExport(spec: Spec<'MCPTelemetryConfig'>['openTelemetry'], resolver: Resolver): JsonObject {
  const { endpoint, insecure, headers, sensitiveHeaders, caBundleRef, tracing, metrics } = spec;
  const fromSecrets = sensitiveHeaders.map(({ name, secretKeyRef }, index) => [
    name,
    resolver.secret(secretKeyRef, [...OPEN_TELEMETRY, 'sensitiveHeaders', index]),
  ]);
  return {
    ...{ endpoint, insecure, headers },
    headersEnv: Object.fromEntries(fromSecrets),
    caBundle:
      caBundleRef && resolver.configMapText(caBundleRef.configMapRef, [...OPEN_TELEMETRY, 'caBundleRef']),
    tracingEnabled: tracing.enabled,
    samplingRate: tracing.samplingRate,
    metricsEnabled: metrics.enabled,
  };
}
