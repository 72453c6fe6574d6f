import { z } from 'zod';
import { headerName, headerValue, resolvePath } from './backends.js';
import { namedHeaders } from './environment.js';
import { isHttpUrl, name, optionalText, section, text } from './fields.js';
import type { Environment } from './variables.js';

/** ToolHive's operator puts each sensitive header in such a variable. */
const HEADER_VARIABLE = 'TOOLHIVE_OTEL_HEADER_';
const DEFAULT_SAMPLING_RATE = 0.05;

const collectorKeys = {
  endpoint: optionalText.refine(
    (endpoint) => !endpoint || (isHttpUrl(collectorUrl(endpoint, true)) && !/[@?#]/.test(endpoint)),
    'must be host:port or a URL, such as collector:4318. Credentials go in "headers"',
  ),
  insecure: z.boolean().default(false),
  headers: z.record(headerName, headerValue).default({}),
  headersEnv: z.record(headerName, name).optional(),
  caCertPath: optionalText,
  caBundle: optionalText,
};

const collector = section(collectorKeys);

/** `true` means the same collector as `telemetry`. */
export const auditCollector = z
  .preprocess((value) => (value === true ? {} : value || undefined), collector.optional())
  .optional();

export const telemetry = section({
  ...collectorKeys,
  serviceName: optionalText,
  serviceVersion: optionalText,
  tracingEnabled: z.boolean().default(false),
  metricsEnabled: z.boolean().default(false),
  samplingRate: text
    .transform((rate) => (rate === '' ? DEFAULT_SAMPLING_RATE : Number(rate)))
    .refine((rate) => rate >= 0 && rate <= 1, 'must be a number from 0 to 1, such as "0.05"')
    .default(DEFAULT_SAMPLING_RATE),
  enablePrometheusMetricsPath: z.boolean().default(false),
  prometheusPort: z.int().optional(),
  metricsOnTransportPort: z.boolean().optional(),
  environmentVariables: z.array(name).default([]),
  customAttributes: z.record(z.string(), text).default({}),
  useLegacyAttributes: z.boolean().default(false),
});

export type CollectorConfig = z.output<typeof collector>;
export type TelemetryConfig = z.output<typeof telemetry>;

/** The base URL under which a collector receives `v1/traces` and the other signals. */
export function collectorUrl(endpoint: string, insecure: boolean): string {
  const url = endpoint.includes('://') ? endpoint : `${insecure ? 'http' : 'https'}://${endpoint}`;
  return url.replace(/(\/v1\/(traces|metrics|logs))?\/?$/, '');
}

export function resolveCollector<C extends CollectorConfig>(
  config: C,
  folder: string,
  environment: Environment,
): C {
  return {
    ...config,
    headers: { ...config.headers, ...namedHeaders(config.headersEnv, environment) },
    caCertPath: config.caCertPath && resolvePath(folder, config.caCertPath),
  };
}

export function resolveTelemetry(
  config: TelemetryConfig,
  folder: string,
  environment: Environment,
): TelemetryConfig {
  const sensitive = Object.entries(environment)
    .filter(([variable, value]) => variable.startsWith(HEADER_VARIABLE) && value)
    .map(([variable, value]) => [
      variable.slice(HEADER_VARIABLE.length).toLowerCase().replaceAll('_', '-'),
      value?.trim(),
    ]);
  const headers = { ...Object.fromEntries(sensitive), ...config.headers };
  return resolveCollector({ ...config, headers }, folder, environment);
}
