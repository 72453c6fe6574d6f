import type { Inspect } from '../../config/load.js';
import type { Path } from '../../config/problems.js';
import { asArray, asObject, asString, isObject, type JsonObject, omit } from '../../util/json.js';
import type { Spec } from '../resources/specs.js';
import { ANY_OIDC, checkGenerated } from './check.js';
import { resolveToolRefs } from './composites.js';
import { incomingFieldPath, resolveIncomingAuth } from './incoming.js';
import { type Locate, type Member, resolveMembers } from './members.js';
import { strategyFor, withToolConfig } from './outgoing.js';
import { memberFieldPath } from './remote.js';
import type { Resolver } from './resolver.js';
import { resolveStorage, storageFieldPath } from './session-storage.js';
import { resolveGatewayTelemetry, TELEMETRY_REF } from './telemetry.js';

const CONFIG = ['spec', 'config'];
/** ToolHive's schema has these keys under `spec.config`, but fills them in from other fields. */
const REPLACED_KEYS = {
  name: 'metadata.name',
  groupRef: 'spec.groupRef',
  incomingAuth: 'spec.incomingAuth',
  outgoingAuth: 'spec.outgoingAuth',
  sessionStorage: 'spec.sessionStorage',
};
/** The keys that a backend may have. None of them runs a command or names a variable of the gateway's environment. */
const BACKEND_KEYS = [
  'name',
  'url',
  'transport',
  'type',
  'caBundlePath',
  'metadata',
  'sessions',
  'forwardRoots',
  'disabled',
];

export interface GatewayOptions {
  /** Whether the gateway can watch a cluster. If not, the members are written into its config. */
  readonly canDiscover: boolean;
  readonly locate: Locate;
  readonly inspect?: Inspect;
}

export interface GatewayConfig {
  readonly content: JsonObject;
  readonly isDynamic: boolean;
  /** A member with faults is left out, and does not affect the others. */
  readonly members: readonly Member[];
}

/** Converts a VirtualMCPServer to the config of its gateway. */
export function resolveGatewayConfig(
  name: string,
  spec: Spec<'VirtualMCPServer'>,
  resolver: Resolver,
  options: GatewayOptions,
): GatewayConfig {
  const group = spec.groupRef.name;
  resolver.find('MCPGroup', group, ['spec', 'groupRef']);
  const isDynamic = options.canDiscover && spec.outgoingAuth.source === 'discovered';
  const own = omit(resolveInlineConfig(spec, resolver), ['compositeToolRefs']);
  const referred = resolveToolRefs(spec.config, resolver, options.inspect);
  mountEmbeddingKey(spec, resolver);
  const base = {
    ...own,
    name,
    groupRef: group,
    backends: asArray(own.backends),
    passthroughHeaders: spec.passthroughHeaders.length > 0 ? spec.passthroughHeaders : own.passthroughHeaders,
    sessionStorage: resolveStorage('VirtualMCPServer', spec, resolver),
    telemetry: resolveGatewayTelemetry(spec, resolver),
    incomingAuth: resolveIncoming(spec.incomingAuth, resolver),
    outgoingAuth: {
      source: isDynamic ? 'discovered' : 'inline',
      ...resolveStrategies(spec.outgoingAuth, resolver),
    },
  };

  const members = resolveMembers(group, resolver, options.locate);
  if (
    members.length === 0 &&
    base.backends.length === 0 &&
    resolver.setting !== 'cluster' &&
    resolver.setting !== 'validate'
  )
    resolver.warnings.push({
      path: ['spec', 'groupRef'],
      message: `the input has no member of "${group}" in this namespace, so the gateway has no backends`,
    });
  const usable = members.filter((member) => isUsable(member, base));
  const complete = withMembers(base, usable, spec.outgoingAuth.source === 'inline');
  // A gateway that discovers its members reads their secrets itself.
  if (!isDynamic) for (const member of usable) resolver.adopt(member.resolver);
  const secrets = usable.map((member) => member.resolver.environment);
  checkGenerated(complete, resolver, {
    origin: (path) => gatewayFieldPath(path, spec),
    secrets,
    inspect: options.inspect,
  });
  // These tools are added after the check, because they were checked on their own and would be reported twice.
  const tools = referred.length > 0 && { compositeTools: [...asArray(own.compositeTools), ...referred] };
  return { content: { ...(isDynamic ? base : complete), ...tools }, isDynamic, members };
}

function mountEmbeddingKey(
  { embeddingApiKeyRef, config }: Spec<'VirtualMCPServer'>,
  resolver: Resolver,
): void {
  if (!embeddingApiKeyRef) return;
  const path = ['spec', 'embeddingApiKeyRef'];
  if (asObject(config.optimizer).embeddingProvider === 'openai')
    resolver.secret(embeddingApiKeyRef, path, 'OPENAI_API_KEY');
  else
    resolver.warnings.push({
      path,
      message: 'has no effect unless spec.config.optimizer.embeddingProvider is openai',
    });
}

/** Checks the member in a config of its own, so that its faults are not taken for the gateway's. */
function isUsable(member: Member, base: JsonObject): boolean {
  const { resource, resolver } = member;
  if (asArray(base.backends).some((backend) => asObject(backend).name === resource.metadata.name))
    resolver.fail(['metadata', 'name'], 'spec.config.backends has a backend of this name. Rename one');
  checkMember(member, asObject(base.incomingAuth).type === 'oidc');
  return member.backend !== undefined && resolver.faults.length === 0;
}

/** `hasTokens` says whether the gateway's callers have tokens to exchange. */
export function checkMember(member: Member, hasTokens: boolean): void {
  if (member.backend)
    checkGenerated(
      withMembers({ incomingAuth: hasTokens ? ANY_OIDC : undefined }, [member]),
      member.resolver,
      { origin: memberFieldPath },
    );
}

/**
 * As in ToolHive, a member's own strategy takes precedence over the config's for that name, unless the source is
 * `inline`.
 */
export function withMembers(content: JsonObject, members: readonly Member[], configWins = false): JsonObject {
  const outgoing = asObject(content.outgoingAuth);
  const named = asObject(outgoing.backends);
  const own = Object.fromEntries(
    members.flatMap(({ resource, strategy }) => (strategy ? [[resource.metadata.name, strategy]] : [])),
  );
  return {
    ...content,
    backends: [...asArray(content.backends), ...members.flatMap(({ backend }) => backend ?? [])],
    outgoingAuth: { ...outgoing, backends: configWins ? { ...own, ...named } : { ...named, ...own } },
  };
}

function resolveInlineConfig({ config }: Spec<'VirtualMCPServer'>, resolver: Resolver): JsonObject {
  for (const [key, source] of Object.entries(REPLACED_KEYS)) {
    if (config[key])
      resolver.warnings.push({
        path: [...CONFIG, key],
        message: `has no effect; the gateway takes it from ${source}`,
      });
  }
  if (config.tls)
    resolver.fail(
      [...CONFIG, 'tls'],
      'is not supported by this version of vmcp in a pod. End TLS at an ingress or a mesh',
    );
  if (asObject(config.audit).hop)
    resolver.fail([...CONFIG, 'audit', 'hop'], 'is only for the proxy of a member. Remove it');
  if (config.backends !== undefined && !Array.isArray(config.backends))
    resolver.fail([...CONFIG, 'backends'], 'must be a list');
  for (const [index, backend] of asArray(config.backends).entries()) {
    for (const key of Object.keys(omit(asObject(backend), BACKEND_KEYS)))
      resolver.fail(
        [...CONFIG, 'backends', index, key],
        `is not allowed in a resource. Use an MCPServer or an MCPServerEntry; allowed here are ${BACKEND_KEYS.join(', ')}`,
      );
  }
  const { aggregation } = config;
  if (!isObject(aggregation) || !Array.isArray(aggregation.tools))
    return omit(config, Object.keys(REPLACED_KEYS));
  const tools = aggregation.tools.map((rules: unknown, index) => {
    const name = asString(asObject(asObject(rules).toolConfigRef).name);
    return name
      ? withToolConfig(
          asObject(rules),
          name,
          [...CONFIG, 'aggregation', 'tools', index, 'toolConfigRef'],
          resolver,
        )
      : rules;
  });
  return { ...omit(config, Object.keys(REPLACED_KEYS)), aggregation: { ...aggregation, tools } };
}

function resolveIncoming(spec: Spec<'VirtualMCPServer'>['incomingAuth'], resolver: Resolver): JsonObject {
  const at = ['spec', 'incomingAuth'];
  if (spec.type === 'oidc' && !spec.oidcConfigRef)
    resolver.fail([...at, 'oidcConfigRef'], 'is missing. The type oidc needs it');
  if (spec.type !== 'oidc' && spec.oidcConfigRef)
    resolver.fail([...at, 'oidcConfigRef'], 'has no effect, so anyone could call. Set type to oidc');
  return resolveIncomingAuth(spec, at, resolver);
}

function resolveStrategies(spec: Spec<'VirtualMCPServer'>['outgoingAuth'], resolver: Resolver): JsonObject {
  const strategy = (choice: typeof spec.default, at: Path): JsonObject | undefined => {
    if (choice?.type !== 'externalAuthConfigRef') return undefined;
    return choice.externalAuthConfigRef
      ? strategyFor(choice.externalAuthConfigRef, at, resolver)
      : resolver.fail([...at, 'externalAuthConfigRef'], 'is missing. This type needs it');
  };
  const named = Object.entries(spec.backends).map(([name, choice]) => [
    name,
    strategy(choice, ['spec', 'outgoingAuth', 'backends', name]),
  ]);
  return {
    default: strategy(spec.default, ['spec', 'outgoingAuth', 'default']),
    backends: Object.fromEntries(named.filter(([, found]) => found)),
  };
}

/** Maps a key of the gateway's config to the field of the VirtualMCPServer that it came from. */
export function gatewayFieldPath(path: Path, spec: Spec<'VirtualMCPServer'>): Path {
  const [top, second] = path;
  if (top === 'incomingAuth') return incomingFieldPath(path, spec.incomingAuth, ['spec', top]);
  if (top === 'sessionStorage') return storageFieldPath(path);
  if (top === 'telemetry' && spec.telemetryConfigRef) return TELEMETRY_REF;
  if (top === 'outgoingAuth') return ['spec', ...path.slice(0, second === 'backends' ? 3 : 2)];
  return top === 'passthroughHeaders' && spec.passthroughHeaders.length > 0
    ? ['spec', ...path]
    : [...CONFIG, ...path];
}
