import { z } from 'zod';
import { EVENT_TYPES } from '../core/recorder.js';
import { errorMessage } from '../util/errors.js';
import { asObject, asString, type JsonObject } from '../util/json.js';
import { readEncryptionKey, readSigningKey } from '../util/key-files.js';
import { resolvePath } from './backends.js';
import { count, countOr, oneOf, optionalText, section, size, text } from './fields.js';
import { ConfigError, type Problem } from './problems.js';
import { auditCollector, resolveCollector } from './telemetry.js';
import type { Environment } from './variables.js';

const KEY_READERS = {
  signingKeyFile: (file: string) => readSigningKey(file, 'private'),
  encryptDataTo: (file: string) => readEncryptionKey(file, 'public'),
};

const redactPath = text
  .transform((path) => path.replace(/^(\$\.|data\.(?=request\b|response\b))/, ''))
  .refine(
    (path) => /^[^.[\]]+(\[(\*|\d+)\]|\.[^.[\]]+)*$/.test(path),
    'must be keys joined by dots, such as request.customer.email or **.ssn',
  );

export const audit = section({
  enabled: z.boolean().default(false),
  component: optionalText,
  eventTypes: z.array(oneOf(EVENT_TYPES)).default([]),
  excludeEventTypes: z.array(oneOf(EVENT_TYPES)).default([]),
  includeRequestData: z.boolean().default(false),
  includeResponseData: z.boolean().default(false),
  maxDataSize: countOr(1024),
  detectApplicationErrors: z.boolean().default(true),
  maxDelegationDepth: countOr(10),
  logFile: optionalText,
  dialect: oneOf(['toolhive']).optional(),
  hop: oneOf(['proxy']).optional(),
  onFailure: oneOf(['refuse', 'continue']).default('refuse'),
  durability: oneOf(['normal', 'strict']).default('normal'),
  rotation: section({ maxSize: size.default(100 * 1024 * 1024), maxFiles: count.default(10) }).optional(),
  maxUnauthenticatedPerHour: count.default(300),
  signingKeyFile: optionalText,
  redact: z.array(redactPath).default([]),
  encryptDataTo: optionalText,
  otlp: auditCollector,
});

type Audit = z.output<typeof audit>;

export function resolveAudit(config: Audit, folder: string, environment: Environment): Audit {
  const absolute = (path: string | undefined): string | undefined => path && resolvePath(folder, path);
  return {
    ...config,
    dialect: config.dialect ?? dialectFrom(environment),
    otlp: config.otlp && resolveCollector(config.otlp, folder, environment),
    logFile: absolute(config.logFile),
    signingKeyFile: absolute(config.signingKeyFile),
    encryptDataTo: absolute(config.encryptDataTo),
  };
}

/** Takes the file before it is validated, so that a bad key is reported together with every other problem. */
export function auditKeyErrors(file: JsonObject, folder: string): Problem[] {
  return Object.entries(KEY_READERS).flatMap(([key, read]) => {
    const path = asString(asObject(file.audit)[key]);
    try {
      if (path) read(resolvePath(folder, path));
      return [];
    } catch (error) {
      return [{ path: ['audit', key], message: errorMessage(error) }];
    }
  });
}

function dialectFrom({ VMCP_AUDIT_DIALECT: dialect }: Environment): 'toolhive' | undefined {
  if (!dialect) return undefined;
  if (dialect === 'toolhive') return dialect;
  throw new ConfigError(['VMCP_AUDIT_DIALECT: unknown value. Set it to "toolhive", or unset it']);
}
