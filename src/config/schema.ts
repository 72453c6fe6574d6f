import { isIP } from 'node:net';
import { z } from 'zod';
import { audit } from './audit.js';
import { type BackendConfig, backendEntry } from './backends.js';
import { compositeTool } from './composite.js';
import {
  annotations,
  count,
  countOr,
  duration,
  durationOr,
  name,
  oneOf,
  optionalText,
  section,
  size,
  text,
  unsupported,
} from './fields.js';
import { incomingAuth, type OidcConfig, rateLimiting, tls } from './incoming.js';
import { type OptimizerConfig, optimizer } from './optimizer.js';
import { outgoingAuth, passthroughHeaders } from './outgoing.js';
import { type SessionStorageConfig, sessionStorage } from './session-storage.js';
import { telemetry } from './telemetry.js';

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const MIB = 1024 * 1024;

const toolOverride = section({
  name: optionalText,
  description: optionalText,
  inputSchema: z.record(z.string(), z.unknown()).optional(),
  annotations: annotations.optional(),
});

const toolRules = section({
  workload: name,
  filter: z.array(text).default([]),
  exclude: z.array(text).default([]),
  excludeAll: z.boolean().default(false),
  overrides: z.record(z.string(), toolOverride).default({}),
  toolConfigRef: unsupported('A reference to an MCPToolConfig'),
});

const aggregation = section({
  conflictResolution: oneOf(['prefix', 'priority', 'manual']).default('prefix'),
  conflictResolutionConfig: section({
    prefixFormat: text.default('{workload}_'),
    priorityOrder: z.array(text).default([]),
  }).prefault({}),
  maxNameLength: z.int().min(16, 'must be 16 or more').max(128, 'must be 128 or less').default(64),
  verbatim: z.boolean().default(false),
  excludeAllTools: z.boolean().default(false),
  defaultToolVisibility: oneOf(['allow', 'deny']).default('allow'),
  tools: z.array(toolRules).default([]),
});

const operational = section({
  logLevel: z
    .preprocess((level) => level || 'info', oneOf(['debug', 'info', 'warn', 'error']))
    .default('info'),
  coldStartWait: duration.default(10 * SECOND),
  drainDelay: duration.default(0),
  drainTimeout: durationOr(10 * SECOND),
  timeouts: section({
    default: durationOr(30 * SECOND),
    perWorkload: z.record(z.string(), duration).default({}),
    max: durationOr(60 * MINUTE),
    question: durationOr(10 * MINUTE),
    startup: durationOr(2 * MINUTE),
  }).prefault({}),
  failureHandling: section({
    healthCheckInterval: durationOr(30 * SECOND),
    healthCheckTimeout: durationOr(10 * SECOND),
    unhealthyThreshold: countOr(3),
    statusReportingInterval: durationOr(30 * SECOND),
    partialFailureMode: oneOf(['fail', 'best_effort', 'bestEffort']).optional(),
    circuitBreaker: section({
      enabled: z.boolean().default(false),
      failureThreshold: countOr(5),
      timeout: durationOr(MINUTE),
    }).prefault({}),
  }).prefault({}),
});

const limits = section({
  maxRequestBytes: size.default(8 * MIB),
  // The default depends on the heap size of the process that serves.
  maxRequestBytesInFlight: size.optional(),
  maxResponseBytes: size.default(100 * MIB),
  maxStreamBufferBytes: size.default(16 * MIB),
  maxBatchSize: count.default(100),
  maxConcurrentCalls: count.default(10_000),
  maxSessions: count.default(20_000),
  maxSubscriptions: count.default(1000),
  maxParkedCalls: count.default(1000),
  maxConnectionsPerBackend: count.default(10_000),
  maxProcesses: count.default(256),
  maxConcurrentStarts: count.default(8),
});

const origin = text.refine(
  (value) => value === '*' || (/^[a-z][a-z\d+.-]*:\/\/[^/?#*]+\/?$/i.test(value) && URL.canParse(value)),
  'must be an origin such as https://app.example.com, with no path, or "*"',
);

const host = text.refine(
  (value) => value === '*' || (!/[/*]/.test(value) && URL.canParse(`http://${value}`)),
  'must be a host such as mcp.example.com or mcp.example.com:4483, with no scheme, or "*"',
);

const network = text.refine((value) => {
  const [, address = '', prefix = '0'] = /^([^/]+)(?:\/(\d+))?$/.exec(value) ?? [];
  return isIP(address) !== 0 && Number(prefix) <= (isIP(address) === 4 ? 32 : 128);
}, 'must be an IP address, or a range such as 10.0.0.0/8');

export const configFile = section({
  // A JSON file uses this to tell an editor where its schema is.
  $schema: optionalText,
  name: optionalText.transform((value) => value ?? 'vmcp'),
  groupRef: optionalText,
  metadata: z.record(z.string(), text).optional(),
  backends: z.array(backendEntry).default([]),
  aggregation: aggregation.prefault({}),
  operational: operational.prefault({}),
  limits: limits.prefault({}),
  audit: audit.prefault({}),
  allowedOrigins: z.array(origin).default([]),
  allowedHosts: z.array(host).default([]),
  trustedProxies: z.array(network).default([]),
  tls: tls.optional(),
  incomingAuth: incomingAuth.prefault({}),
  outgoingAuth: outgoingAuth.prefault({}),
  passthroughHeaders: passthroughHeaders.default([]),
  rateLimiting: rateLimiting.optional(),
  pinFile: optionalText,
  sessionStorage: sessionStorage.prefault({}),
  telemetry: telemetry.prefault({}),
  compositeTools: z.array(compositeTool).default([]),
  // ToolHive's operator adds the tools that these name to `compositeTools`, and leaves the references in the file.
  compositeToolRefs: z.array(section({ name })).optional(),
  optimizer: optimizer.optional(),
  // Even an empty block turns code mode on in ToolHive, so every value is refused.
  codeMode: z.never('Code mode is not supported by this version of vmcp. Remove the key').optional(),
});

/** The effective configuration: defaults filled in, paths absolute, durations in milliseconds. */
export type Config = Omit<z.output<typeof configFile>, 'backends'> & {
  readonly backends: BackendConfig[];
  readonly incomingAuth: { readonly oidc?: OidcConfig };
  readonly sessionStorage: SessionStorageConfig;
  readonly optimizer?: OptimizerConfig;
};

export type AggregationConfig = Config['aggregation'];
export type ToolRules = AggregationConfig['tools'][number];
export type AuditConfig = Config['audit'];
export type Limits = Config['limits'];
export type OperationalConfig = Config['operational'];

/** Returns the config that is in force now. A reload replaces it. */
export type Settings = () => Config;
