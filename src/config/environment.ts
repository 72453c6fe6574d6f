import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { mapValues } from '../util/json.js';
import { headerName, headerValue } from './backends.js';
import { ConfigError } from './problems.js';
import { cannotBeRead, readText } from './read-text.js';
import type { Environment } from './variables.js';

const FORWARD_PREFIX = 'TOOLHIVE_HEADER_FORWARD_';

const headerForward = z.object({
  addPlaintextHeaders: z.record(headerName, z.string()).nullish(),
  addHeadersFromSecret: z.record(headerName, z.string()).nullish(),
});

/**
 * Each file in `VMCP_SECRETS_DIR` counts as a variable with the file's name. Unlike a real variable, it can change.
 */
export function withSecretFiles(environment: Environment): { environment: Environment; files: string[] } {
  const { VMCP_SECRETS_DIR: folder } = environment;
  if (!folder) return { environment, files: [] };
  try {
    const names = readdirSync(folder).filter((name) => /^[A-Za-z_]\w*$/.test(name));
    const values = Object.fromEntries(
      names.map((name) => [name, readText(join(folder, name)).replace(/\r?\n$/, '')]),
    );
    return { environment: { ...environment, ...values }, files: names.map((name) => join(folder, name)) };
  } catch (error) {
    throw new ConfigError([`VMCP_SECRETS_DIR: ${cannotBeRead(error)}`]);
  }
}

/** The headers of a `headersEnv` key, each with the value of the variable that it names. */
export function namedHeaders(
  variables: Readonly<Record<string, string>> | undefined,
  environment: Environment,
): Record<string, string> {
  return mapValues(variables ?? {}, (variable) => environment[variable]?.trim() ?? '');
}

/**
 * Removes the forwarded headers for a discovered member. Its spec has the same headers and is current, while by its
 * name it could get another member's variable.
 */
export function withoutForwardedHeaders(environment: Environment): Environment {
  return Object.fromEntries(Object.entries(environment).filter(([name]) => !name.startsWith(FORWARD_PREFIX)));
}

/** The fixed headers that ToolHive's operator passes to a backend through the environment. */
export function forwardedHeaders(backend: string, environment: Environment): Record<string, string> {
  const variable = FORWARD_PREFIX + backend.toUpperCase().replace(/\W/g, '_');
  const text = environment[variable];
  if (!text) return {};
  try {
    const { addPlaintextHeaders, addHeadersFromSecret } = headerForward.parse(JSON.parse(text));
    const headers = {
      ...addPlaintextHeaders,
      ...mapValues(addHeadersFromSecret ?? {}, (id) => environment[`TOOLHIVE_SECRET_${id}`]),
    };
    return mapValues(headers, (value) => headerValue.parse(value));
  } catch {
    throw new ConfigError([
      `${variable}: must be JSON with addPlaintextHeaders or addHeadersFromSecret, and each TOOLHIVE_SECRET_ variable that it names must be set`,
    ]);
  }
}
