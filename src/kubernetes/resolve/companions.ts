import { suggest } from '../../config/fields.js';
import type { Inspect } from '../../config/load.js';
import type { Path } from '../../config/problems.js';
import type { Resource } from '../resources/resource.js';
import { SPECS } from '../resources/specs.js';
import { ANY_OIDC, checkGenerated } from './check.js';
import { DEFINITION, resolveDefinedTool } from './composites.js';
import { checkMember } from './gateway-config.js';
import { CEDAR_KEYS, resolveCedar, resolveOidcConfig } from './incoming.js';
import { resolveStrategy, strategyFor } from './outgoing.js';
import { resolveRemoteBackend } from './remote.js';
import type { Resolver } from './resolver.js';
import { resolveTelemetryConfig } from './telemetry.js';

const OTHER_TOOLHIVE_KINDS = ['EmbeddingServer', 'MCPRegistry', 'MCPWebhookConfig'];
/** The keys of a config that a resource spells differently. */
const SPEC_KEYS = new Map<PropertyKey, string>([
  ['tokenEnv', 'tokenSecretRef'],
  ['headerValueEnv', 'valueSecretRef'],
  ['clientSecretEnv', 'clientSecretRef'],
  ...Object.entries(CEDAR_KEYS).map(([theirs, ours]): [string, string] => [ours, theirs]),
]);

/** Finds the faults of a resource that runs no pod, by trying it out in a gateway's config. */
export function checkCompanion(resource: Resource, resolver: Resolver, inspect?: Inspect): void {
  const { kind, metadata } = resource;
  /** The part of `content` below its first `depth` keys corresponds to `at` in the spec. */
  const attempt = (content: object, depth: number, at: Path): void =>
    checkGenerated({ backends: [], ...content }, resolver, {
      inspect,
      origin: (path) => ['spec', ...at, ...path.slice(depth).map((key) => SPEC_KEYS.get(key) ?? key)],
    });
  if (kind === 'MCPGroup') {
    resolver.parseSpec(kind, resource);
  } else if (kind === 'MCPServerEntry') {
    const spec = resolver.parseSpec(kind, resource);
    if (!spec) return;
    resolver.find('MCPGroup', spec.groupRef.name, ['spec', 'groupRef']);
    const backend = resolveRemoteBackend(metadata.name, spec, resolver);
    checkMember(
      { resource, resolver, backend, strategy: strategyFor(spec.externalAuthConfigRef, ['spec'], resolver) },
      true,
    );
  } else if (kind === 'MCPExternalAuthConfig') {
    const spec = resolver.parseSpec(kind, resource);
    if (spec)
      attempt({ incomingAuth: ANY_OIDC, outgoingAuth: { default: resolveStrategy(spec, resolver) } }, 3, [
        spec.type,
      ]);
  } else if (kind === 'MCPOIDCConfig') {
    const spec = resolver.parseSpec(kind, resource);
    if (spec) resolveOidcConfig(spec, resolver);
  } else if (kind === 'MCPTelemetryConfig') {
    const spec = resolver.parseSpec(kind, resource);
    if (spec) resolveTelemetryConfig(spec, resolver);
  } else if (kind === 'MCPAuthzConfig') {
    const spec = resolver.parseSpec(kind, resource);
    if (spec)
      attempt({ incomingAuth: { authz: resolveCedar(spec.config, ['spec', 'config'], resolver) } }, 2, [
        'config',
      ]);
  } else if (kind === 'MCPToolConfig') {
    const spec = resolver.parseSpec(kind, resource);
    if (spec)
      attempt({ aggregation: { tools: [{ workload: 'any', overrides: spec.toolsOverride }] } }, 4, [
        'toolsOverride',
      ]);
  } else if (kind === DEFINITION) {
    resolveDefinedTool(resource, resolver, inspect);
  } else if (OTHER_TOOLHIVE_KINDS.includes(kind)) {
    resolver.fail(['kind'], `${kind} is not supported by this version of vmcp. Remove the resource`);
  } else {
    resolver.fail(['kind'], `unknown kind. ${suggest(kind, Object.keys(SPECS))}`);
  }
}
