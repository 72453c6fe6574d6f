import type { z } from 'zod';
import { check } from '../../config/fields.js';
import { withoutNulls } from '../../config/load.js';
import { describePath, type Path, type Problem } from '../../config/problems.js';
import { sha256Hex } from '../../util/digest.js';
import { asObject, asString } from '../../util/json.js';
import type { Finding, Resource, Resources } from '../resources/resource.js';
import { type KeyRef, type Kind, SPECS, type Spec } from '../resources/specs.js';

/** Why a resource cannot be used. `path` is a path in that resource. */
export interface Fault extends Finding {
  /** If the fault is a reference to an object that does not exist, that object's kind. */
  readonly missing?: string;
}

/**
 * How the resources are being used: in a cluster, locally by `vmcp serve`, or by `vmcp render` or `vmcp validate`.
 */
export type Mode = 'cluster' | 'local' | 'render' | 'validate';

/**
 * The kinds that need not be in the input, because nothing is read from them and files often leave them out. For
 * `validate`, that is every kind.
 */
const MAY_BE_ELSEWHERE: Readonly<Record<Mode, (kind: string) => boolean>> = {
  cluster: () => false,
  local: (kind) => kind === 'MCPGroup',
  render: (kind) => kind === 'MCPGroup' || kind === 'Secret',
  validate: () => true,
};

const TYPED_SPECS: { readonly [K in Kind]: z.ZodType<Spec<K>> } = SPECS;

/**
 * Follows one resource's references within its namespace. It collects the faults, and the secrets that the resource
 * needs.
 */
export class Resolver {
  readonly faults: Fault[] = [];
  readonly warnings: Finding[] = [];
  /** By the name of the variable under which the gateway finds each. */
  readonly secrets = new Map<string, KeyRef>();
  readonly configMaps = new Set<string>();

  constructor(
    readonly resources: Resources,
    readonly namespace: string,
    readonly setting: Mode,
  ) {}

  get isLocal(): boolean {
    return this.setting === 'local';
  }

  /** Returns a separate resolver, for a part whose faults must not stop the whole. */
  fork(): Resolver {
    return new Resolver(this.resources, this.namespace, this.setting);
  }

  adopt({ secrets, configMaps }: Resolver): void {
    for (const [variable, ref] of secrets) this.secrets.set(variable, ref);
    for (const name of configMaps) this.configMaps.add(name);
  }

  fail(path: Path, message: string, missing?: string): undefined {
    this.faults.push({ path, message, missing });
  }

  parseSpec<K extends Kind>(kind: K, { spec }: Resource): Spec<K> | undefined {
    const { data, problems } = check(TYPED_SPECS[kind], withoutNulls(spec ?? {}));
    for (const { path, message } of problems) this.fail(['spec', ...path], message);
    return data;
  }

  find(kind: string, name: string, at: Path): Resource | undefined {
    const found = this.resources.get(kind, this.namespace, name);
    if (found) return found;
    const isAllowed = MAY_BE_ELSEWHERE[this.setting](kind);
    const message = `the ${kind} "${name}" ${this.whereIs(kind, name, isAllowed)}`;
    if (!isAllowed) return this.fail(at, message, kind);
    this.warnings.push({ path: at, message });
    return undefined;
  }

  private whereIs(kind: string, name: string, mayBeElsewhere: boolean): string {
    // A status must not reveal what other namespaces contain.
    if (this.setting === 'cluster') return 'does not exist. Create it in the same namespace';
    const others = (this.resources.everywhere?.(kind) ?? [])
      .filter(({ metadata }) => metadata.name === name)
      .map(({ metadata }) => `"${metadata.namespace}"`);
    if (others.length > 0)
      return `is in the namespace ${others.join(' and ')}, not in "${this.namespace}". References stay within a namespace`;
    return mayBeElsewhere
      ? 'is not in the input; a cluster must have it'
      : 'is not in the input. Add it, in the same namespace';
  }

  /** Reads the spec of a referenced object with `use`. Its faults are reported as faults of the reference. */
  resolveRef<K extends Kind, T>(
    kind: K,
    name: string,
    at: Path,
    use: (spec: Spec<K>, resolver: Resolver) => T,
  ): T | undefined {
    const resource = this.find(kind, name, at);
    const inner = this.fork();
    const spec = resource && inner.parseSpec(kind, resource);
    const result = spec === undefined ? undefined : use(spec, inner);
    this.adopt(inner);
    for (const fault of inner.faults)
      this.fail(at, `in the ${kind} "${name}", ${describeFault(fault)}`, fault.missing);
    return result;
  }

  /** Returns the name of the variable that will hold the value. */
  secret(ref: KeyRef, at: Path, variable = variableName(ref)): string {
    this.secrets.set(variable, ref);
    if (this.find('Secret', ref.name, at) && !this.secretValue(ref)?.trim())
      this.fail(
        at,
        `the Secret "${ref.name}" has no value for the key "${ref.key}". ${this.remedyFor(ref) ?? 'Give it one, as text'}`,
      );
    return variable;
  }

  /** Suggests a remedy for an unusable value, if the way that a file gives it is the likely cause. */
  remedyFor({ name, key }: KeyRef): string | undefined {
    if (this.setting === 'cluster') return undefined;
    const { data, stringData } = asObject(this.resources.get('Secret', this.namespace, name));
    const written = asObject(stringData)[key];
    if (typeof written === 'number' || typeof written === 'boolean')
      return `What stringData has there is a ${typeof written}, not text. Put it in quotes`;
    return asString(written) === undefined && asObject(data)[key]
      ? 'What is under data is read as base64. Put plain text under stringData'
      : undefined;
  }

  secretValue({ name, key }: KeyRef): string | undefined {
    const { data, stringData } = asObject(this.resources.get('Secret', this.namespace, name));
    const encoded = asString(asObject(data)[key]);
    return asString(asObject(stringData)[key]) ?? (encoded && Buffer.from(encoded, 'base64').toString());
  }

  /**
   * The variables of the secrets. A missing one gets a placeholder, because its absence is already reported as a
   * fault.
   */
  get environment(): Record<string, string> {
    return Object.fromEntries(
      [...this.secrets].map(([variable, ref]) => [variable, this.secretValue(ref) || 'absent']),
    );
  }

  configMapText({ name, key }: KeyRef, at: Path): string | undefined {
    this.configMaps.add(name);
    const configMap = this.find('ConfigMap', name, at);
    return (
      configMap &&
      (asString(asObject(configMap.data)[key]) ??
        this.fail(at, `the ConfigMap "${name}" has no key "${key}". Add it, or name another`))
    );
  }
}

function variableName({ name, key }: KeyRef): string {
  const readable = `${name}_${key}`.toUpperCase().replace(/\W/g, '_').slice(0, 100);
  return `SECRET_${readable}_${sha256Hex(`${name}/${key}`, 6).toUpperCase()}`;
}

export function describeFault({ path, message }: Problem): string {
  return path.length > 0 ? `${describePath(path)}: ${message}` : message;
}
