import { dirname, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { z } from 'zod';
import { asArray, asObject, isObject, type JsonObject, mapValues, omit } from '../util/json.js';
import { accessErrors } from './access-rules.js';
import { auditKeyErrors, resolveAudit } from './audit.js';
import {
  type BackendEntry,
  commandWarnings,
  envFileErrors,
  resolveBackend,
  resolvePath,
} from './backends.js';
import { convertClientList } from './client-list.js';
import { readDocuments } from './document.js';
import { forwardedHeaders, namedHeaders, withSecretFiles } from './environment.js';
import { check } from './fields.js';
import { resolveOidc } from './incoming.js';
import { resolveOptimizer } from './optimizer.js';
import { withStrategy } from './outgoing.js';
import { ConfigError, describeProblem, type Problem } from './problems.js';
import { crossKeyErrors, findWarnings } from './rules.js';
import { type Config, configFile } from './schema.js';
import { findSecrets, findServiceSecrets } from './secrets.js';
import { resolveSessionStorage } from './session-storage.js';
import { normalizeSpelling } from './spelling.js';
import { resolveTelemetry } from './telemetry.js';
import { type Environment, expandVariables } from './variables.js';

const JSON_KEYS = ['inputSchema', 'parameters', 'schema', 'arguments', 'defaultResults'];
/** In a composite tool's `output`, this key holds data. Elsewhere `default` holds settings. */
const OUTPUT_JSON_KEYS = ['default'];

/** A valid config, with what is needed to reload it. */
export interface LoadedConfig {
  readonly config: Config;
  readonly warnings: readonly string[];
  /** Values that must reach no log. */
  readonly secrets: readonly string[];
  /** What the config was made from. */
  readonly source: {
    readonly content: JsonObject;
    readonly folder: string;
    readonly environment: Environment;
  };
  /** The other files whose change causes a reload. */
  readonly files: readonly string[];
}

export interface Findings {
  readonly errors: readonly Problem[];
  readonly warnings: readonly Problem[];
}

/**
 * Finds problems in the parts of a config that another module reads, such as its policies. It gets the content
 * before validation.
 */
export type Inspect = (content: JsonObject, folder: string) => Findings;

/** A config file or a client's list, as a vmcp config that has not been validated yet. */
export interface ConfigSource {
  readonly folder: string;
  readonly content: JsonObject;
  readonly isClientList: boolean;
  /** Warnings about what the file says and `content` no longer shows. */
  readonly warnings?: readonly Problem[];
  /** One line for each problem, in the file's order. */
  describe(problems: readonly Problem[]): string[];
}

export function readConfigSource(file: string, documents = readDocuments(file)): ConfigSource {
  const [{ value, lineOf } = { value: undefined, lineOf: () => 1 }, second] = documents;
  if (isObject(value) && 'apiVersion' in value)
    throw new ConfigError([
      `${file}: holds Kubernetes resources, not a config. Use it with "vmcp serve -c" or "vmcp render"`,
    ]);
  if (second)
    throw new ConfigError([
      `${file}:${second.lineOf([])}: a second YAML document starts here. Merge it into the first`,
    ]);
  const folder = dirname(resolve(file));
  const document = withoutNulls(value);
  if (!isObject(document)) {
    throw new ConfigError([`${file}:1: holds no keys. "vmcp init" prints a config to start from`]);
  }
  const list = convertClientList(document, resolve(file));
  // As in Compose files, a key that starts with `x-` is a place for anchors. `$schema` is for editors.
  const asides = Object.keys(document).filter((key) => key.startsWith('x-') || key === '$schema');
  return {
    folder,
    content: normalizeSpelling(configFile, list?.config ?? omit(document, asides)),
    warnings: list?.warnings ?? emptyCwdWarnings(value),
    isClientList: list !== undefined,
    describe: (problems) =>
      problems
        .map(({ path, message }) => ({ path: list?.sourcePath(path) ?? path, message }))
        .map((problem) => ({ problem, line: lineOf(problem.path) }))
        .sort((a, b) => a.line - b.line)
        .map(({ problem, line }) => describeProblem(file, line, problem)),
  };
}

/** In YAML, a `~` by itself means null. */
function emptyCwdWarnings(document: unknown): Problem[] {
  const message = `has no value, so it is this file's folder. For the home folder, write "~" in quotes`;
  return asArray(asObject(document).backends).flatMap((entry, index) =>
    asObject(entry).command && asObject(entry).cwd === null
      ? [{ path: ['backends', index, 'cwd'], message }]
      : [],
  );
}

/** Throws a `ConfigError` with everything that is wrong in the file. */
export function loadConfig(
  file: string | ConfigSource,
  variables: Environment,
  inspect?: Inspect,
): LoadedConfig {
  const source = typeof file === 'string' ? readConfigSource(file) : file;
  const { folder, content, describe } = source;
  const { environment, files } = withSecretFiles(variables);
  const { loaded, errors, warnings } = checkConfig(content, folder, environment, inspect, true);
  if (!loaded) throw new ConfigError(describe(errors));
  const { pinFile } = loaded.config;
  return {
    ...loaded,
    warnings: describe([...(source.warnings ?? []), ...warnings]),
    source: { content, folder, environment },
    files: pinFile ? [...files, pinFile] : files,
  };
}

/**
 * The result has `loaded` if there are no errors. Placeholders are expanded only in a file, never in a discovered
 * member.
 */
export function checkConfig(
  content: JsonObject,
  folder: string,
  environment: Environment,
  inspect?: Inspect,
  isFile = false,
): Findings & { readonly loaded?: Pick<LoadedConfig, 'config' | 'secrets'> } {
  // Someone who may write a Kubernetes resource must not be able to read the gateway's environment or run a command
  // through it.
  const fromKubernetes = Boolean(environment.VMCP_NAME);
  const expansion =
    Array.isArray(content.backends) && isFile && !fromKubernetes
      ? expandVariables(content.backends, environment)
      : undefined;
  const expanded = expansion ? { ...content, backends: expansion.backends } : content;

  const { data, problems: schemaProblems } = check(configFile, expanded);
  const unset = expansion?.problems ?? [];
  const unreadable = fromKubernetes ? [] : envFileErrors(asArray(expanded.backends), folder);
  // A URL with an unset variable is also an invalid URL, but reporting the variable is enough.
  const others = [...schemaProblems, ...crossKeyErrors(expanded, fromKubernetes), ...unreadable].filter(
    (problem) => !unset.some(({ path }) => isDeepStrictEqual(path, problem.path)),
  );
  const findings = inspect?.(expanded, folder);
  const problems = [
    ...unset,
    ...others,
    ...accessErrors(expanded, { folder, environment }),
    ...auditKeyErrors(expanded, folder),
    ...(findings?.errors ?? []),
  ];
  if (!data || problems.length > 0) return { errors: problems, warnings: [] };

  const config = resolved(data, folder, environment);
  const secrets = [
    ...(expansion?.secrets ?? []),
    ...config.backends.flatMap(findSecrets),
    config.incomingAuth.oidc?.clientSecret ?? '',
    ...findServiceSecrets(config),
  ];
  // Discovered backends are added later, so a name that is unknown now may become valid.
  const names = data.backends.map(({ name }) => name);
  const isComplete = data.outgoingAuth.source === 'inline';
  return {
    loaded: { config, secrets },
    errors: [],
    warnings: [
      ...(expansion?.warnings ?? []),
      ...findWarnings(config, isComplete ? names : []),
      ...commandWarnings(data.backends, folder),
      ...(findings?.warnings ?? []),
    ],
  };
}

/** Makes paths absolute, and fills in what the environment supplies. */
function resolved(data: z.output<typeof configFile>, folder: string, environment: Environment): Config {
  const { audit, incomingAuth, outgoingAuth, pinFile, tls } = data;
  const absolute = (path: string): string => resolvePath(folder, path);
  return {
    ...data,
    backends: data.backends
      .filter((entry) => !entry.disabled)
      .map((entry) =>
        withStrategy(
          resolveBackend(withHeaderVariables(entry, environment), folder),
          outgoingAuth,
          folder,
          environment,
        ),
      ),
    audit: resolveAudit(audit, folder, environment),
    sessionStorage: resolveSessionStorage(data.sessionStorage, folder, environment),
    telemetry: resolveTelemetry(data.telemetry, folder, environment),
    incomingAuth: {
      ...incomingAuth,
      oidc: incomingAuth.oidc && resolveOidc(incomingAuth.oidc, folder, environment),
    },
    optimizer: data.optimizer && resolveOptimizer(data.optimizer, environment),
    pinFile: pinFile && absolute(pinFile),
    tls: tls && { certFile: absolute(tls.certFile), keyFile: absolute(tls.keyFile) },
  };
}

function withHeaderVariables(entry: BackendEntry, environment: Environment): BackendEntry {
  const named = namedHeaders(entry.headersEnv, environment);
  return { ...entry, headers: { ...forwardedHeaders(entry.name, environment), ...entry.headers, ...named } };
}

/** A key with no value counts as left out, except inside a JSON Schema or a step's data, where null is a value. */
export function withoutNulls(value: unknown, jsonKeys = JSON_KEYS): unknown {
  if (Array.isArray(value)) return value.map((item) => withoutNulls(item, jsonKeys));
  if (!isObject(value)) return value;
  const present = Object.fromEntries(Object.entries(value).filter(([, item]) => item !== null));
  return mapValues(present, (item, key) =>
    jsonKeys.includes(key) ? item : withoutNulls(item, key === 'output' ? OUTPUT_JSON_KEYS : jsonKeys),
  );
}
