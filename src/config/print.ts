import { MASK, Secrets } from '../core/secrets.js';
import { formatDuration } from '../util/duration.js';
import { isObject, type JsonObject, mapValues } from '../util/json.js';
import type { BackendConfig } from './backends.js';
import type { LoadedConfig } from './load.js';
import type { OperationalConfig } from './schema.js';

/** The effective configuration in the shape of a config file, with its secrets masked. */
export function printableConfig({ config, secrets: values, source }: LoadedConfig): JsonObject {
  const secrets = new Secrets();
  secrets.add(values);
  const { sessionStorage, telemetry, audit, optimizer } = config;
  const { oidc } = config.incomingAuth;
  const outgoingAuth = replaceKeys(config.outgoingAuth, ['headerValue', 'clientSecret'], () => MASK);
  return {
    ...config,
    backends: config.backends.map((backend) => maskBackend(backend, secrets)),
    operational: withDurationsAsText(config.operational),
    incomingAuth: { ...config.incomingAuth, oidc: oidc && { ...oidc, clientSecret: undefined } },
    outgoingAuth: replaceKeys(outgoingAuth, ['tokenUrl'], (url) => maskUrl(String(url))),
    sessionStorage: {
      ...sessionStorage,
      url: sessionStorage.url && maskUrl(sessionStorage.url),
      redis: undefined,
    },
    compositeTools: source.content.compositeTools,
    optimizer: optimizer && {
      ...optimizer,
      apiKey: undefined,
      embeddingService: optimizer.embeddingService && maskUrl(optimizer.embeddingService),
      embeddingHeaders: mapValues(optimizer.embeddingHeaders, () => MASK),
      embeddingServiceTimeout: formatDuration(optimizer.embeddingServiceTimeout),
    },
    telemetry: maskHeaders(telemetry),
    audit: { ...audit, otlp: audit.otlp && maskHeaders(audit.otlp) },
    rateLimiting: replaceKeys(config.rateLimiting, ['refillPeriod'], (period) =>
      formatDuration(Number(period)),
    ),
  };
}

function replaceKeys(value: unknown, keys: readonly string[], replace: (item: unknown) => unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => replaceKeys(item, keys, replace));
  if (!isObject(value)) return value;
  return mapValues(value, (item, key) =>
    keys.includes(key) && item && !isObject(item) ? replace(item) : replaceKeys(item, keys, replace),
  );
}

function maskBackend(backend: BackendConfig, secrets: Secrets): JsonObject {
  if (backend.transport === 'stdio') {
    const args = backend.args.map((argument) => secrets.mask(argument));
    const [command, cwd] = [backend.command, backend.cwd].map((text) => text && secrets.mask(text));
    return { ...backend, command, args, cwd, env: mapValues(backend.env, () => MASK) };
  }
  return {
    ...maskHeaders(backend),
    auth: undefined,
    url: secrets.mask(maskUrl(backend.url)),
  };
}

function maskHeaders(owner: { readonly headers: Readonly<Record<string, string>> }): JsonObject {
  return { ...owner, headers: mapValues(owner.headers, () => MASK) };
}

function maskUrl(url: string): string {
  return url.replace(/\/\/[^/]*@/, `//${MASK}@`).replace(/\?.*/, `?${MASK}`);
}

function withDurationsAsText(operational: OperationalConfig): JsonObject {
  const { coldStartWait, drainDelay, drainTimeout, timeouts, failureHandling } = operational;
  const { perWorkload, ...generalTimeouts } = timeouts;
  const { healthCheckInterval, healthCheckTimeout, statusReportingInterval, circuitBreaker } =
    failureHandling;
  const asText = (durations: Record<string, number>): JsonObject => mapValues(durations, formatDuration);
  return {
    ...operational,
    ...asText({ coldStartWait, drainDelay, drainTimeout }),
    timeouts: { ...asText(generalTimeouts), perWorkload: asText(perWorkload) },
    failureHandling: {
      ...failureHandling,
      ...asText({ healthCheckInterval, healthCheckTimeout, statusReportingInterval }),
      circuitBreaker: { ...circuitBreaker, timeout: formatDuration(circuitBreaker.timeout) },
    },
  };
}
