import { resolve } from 'node:path';
import { Pins } from '../access/pins.js';
import { type ParsedPolicies, parseConfigPolicies } from '../access/policy/parse.js';
import { resolvePath } from '../config/backends.js';
import { readDocuments, type SourceDocument } from '../config/document.js';
import { type Findings, type LoadedConfig, loadConfig, readConfigSource } from '../config/load.js';
import { ConfigError } from '../config/problems.js';
import type { Environment } from '../config/variables.js';
import type { Secrets } from '../core/secrets.js';
import { checkAttachesToOwnPod } from '../kubernetes/gateway/own-pod.js';
import type { buildLocalConfig } from '../kubernetes/local-config.js';
import { holdsResources } from '../kubernetes/resources/detect.js';
import { errorMessage } from '../util/errors.js';
import { asString, type JsonObject } from '../util/json.js';
import { inspectWorkflows } from '../workflow/compile.js';

/** Which config to use. `name` picks one of several VirtualMCPServers in a file of resources. */
export interface ConfigSelection {
  readonly file: string;
  readonly name?: string;
}

/** A config together with the policies and pins that it names. */
export interface Setup extends LoadedConfig {
  readonly policies: ParsedPolicies | undefined;
  readonly pins: Pins | undefined;
}

interface SetupOptions {
  readonly environment: Environment;
  readonly withPins?: boolean;
  readonly documents?: SourceDocument[];
}

/**
 * Returns a function that loads the file, at the start and for each reload. The file is read only once for the
 * first load, because it may be a pipe.
 */
export async function createSetupLoader(
  choice: ConfigSelection,
  options: Omit<SetupOptions, 'documents'>,
): Promise<() => Setup> {
  const first = readDocuments(choice.file);
  const local = holdsResources(first) ? await import('../kubernetes/local-config.js') : undefined;
  const unused = [first];
  return () => loadSetup(choice, { ...options, documents: unused.pop() }, local?.buildLocalConfig);
}

/** Throws a `ConfigError` with everything that is wrong in the config, its policies or its pins. */
export function loadSetup(
  { file, name }: ConfigSelection,
  { environment, withPins = true, documents = readDocuments(file) }: SetupOptions,
  fromResources: typeof buildLocalConfig | undefined,
): Setup {
  const isResources = holdsResources(documents);
  if (isResources && !fromResources)
    throw new ConfigError([`${file}: now holds Kubernetes resources. Restart vmcp to serve them`]);
  let policies: ParsedPolicies | undefined;
  let pins: Pins | undefined;
  const inspect = (content: JsonObject, folder: string): Findings => {
    const findings = inspectConfig(content);
    const { errors, warnings } = findings;
    policies = findings.policies;
    const pinFile = asString(content.pinFile);
    try {
      pins = withPins && pinFile ? Pins.read(resolvePath(folder, pinFile)) : undefined;
      return { errors, warnings };
    } catch (error) {
      return {
        errors: [...errors, { path: ['pinFile'], message: `${pinFile} ${errorMessage(error)}` }],
        warnings,
      };
    }
  };
  const local = isResources ? fromResources?.(file, documents, name, inspectConfig) : undefined;
  const loaded = loadConfig(
    local?.source ?? readConfigSource(file, documents),
    local?.environment ?? environment,
    inspect,
  );
  return { ...loaded, warnings: local?.warnings ?? loaded.warnings, policies, pins };
}

/** Finds the problems in a config's policies and composite tools, which its schema cannot check. */
export function inspectConfig(
  content: JsonObject,
): Findings & { readonly policies: ParsedPolicies | undefined } {
  const [policies, workflows] = [parseConfigPolicies(content), inspectWorkflows(content)];
  return {
    policies,
    errors: [...(policies?.errors ?? []), ...workflows.errors],
    warnings: [...(policies?.warnings ?? []), ...workflows.warnings],
  };
}

/** The flags that turn audit on, whatever the config says. */
export interface AuditFlags {
  readonly enableAudit?: boolean;
  readonly auditFile?: string;
}

/** Prepares a setup for serving: it registers its secrets, applies the flags, and adds the warnings that depend on them. */
export function forServing(
  setup: Setup,
  { enableAudit, auditFile, environment }: AuditFlags & { readonly environment: Environment },
  secrets: Secrets,
): Setup {
  secrets.add(setup.secrets);
  checkAttachesToOwnPod(setup.config.backends, environment);
  const configured = setup.config.audit;
  const logFile = auditFile ? resolve(auditFile) : configured.logFile;
  const audit = enableAudit || auditFile ? { ...configured, enabled: true, logFile } : configured;
  const warnings = [...setup.warnings];
  if (audit.otlp && !audit.enabled) warnings.push('audit.otlp: audit is not enabled');
  if (audit.rotation && !audit.logFile) warnings.push('audit.rotation: there is no audit.logFile to rotate');
  return { ...setup, config: { ...setup.config, audit }, warnings };
}
