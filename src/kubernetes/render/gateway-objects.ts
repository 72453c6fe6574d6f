import type { JsonObject } from '../../util/json.js';
import type { GatewayConfig } from '../resolve/gateway-config.js';
import { MEMBER_KINDS } from '../resolve/members.js';
import type { Resolver } from '../resolve/resolver.js';
import { GROUP, pluralName } from '../resources/kinds.js';
import type { Resource } from '../resources/resource.js';
import type { Spec } from '../resources/specs.js';
import { checkAuditFile, checkReadFiles, checkVolumes } from './mounts.js';
import { configMapFor, objectFor, roleFor, selectorLabels, serviceFor } from './objects.js';
import { buildPodTemplate, GATEWAY_PORT } from './pod.js';
import { budgetFor, configForScale, resolveScale, rolloutStrategy } from './scale.js';
import { serviceName } from './urls.js';

export const GATEWAY_CONTAINER = 'vmcp';
export const WATCHED_KINDS = [...MEMBER_KINDS, 'MCPExternalAuthConfig'];

/** The objects that run a VirtualMCPServer. */
export function gatewayObjects(
  owner: Resource,
  spec: Spec<'VirtualMCPServer'>,
  config: GatewayConfig,
  resolver: Resolver,
  image: string,
): Resource[] {
  const { name } = owner.metadata;
  const [account, configMap] = [spec.serviceAccount || `${name}-vmcp`, `${name}-vmcp-config`];
  const hasOperator = resolver.setting === 'cluster';
  const scale = resolveScale(owner, spec, resolver);
  const template = buildPodTemplate(owner, {
    ...{ container: GATEWAY_CONTAINER, image, port: GATEWAY_PORT, account, configMap },
    config: config.content,
    secrets: resolver.secrets,
    callsApi: hasOperator,
    knowsNamespace: hasOperator,
    patches: [
      spec.imagePullSecrets.length > 0 ? { spec: { imagePullSecrets: spec.imagePullSecrets } } : undefined,
      spec.podTemplateSpec,
    ],
  });
  checkVolumes(spec.podTemplateSpec, template, resolver);
  checkReadFiles(spec.config, template, GATEWAY_CONTAINER, resolver);
  checkAuditFile(config.content, template, GATEWAY_CONTAINER, scale, resolver);
  const identity = [
    objectFor(owner, 'ServiceAccount', account, {}),
    ...roleFor(owner, account, account, hasOperator ? rulesFor(name, config) : []),
  ];
  return [
    ...(spec.serviceAccount ? [] : identity),
    configMapFor(owner, configMap, configForScale(scale, config.content)),
    objectFor(owner, 'Deployment', name, {
      spec: {
        replicas: spec.replicas,
        strategy: rolloutStrategy(scale),
        selector: { matchLabels: selectorLabels(owner) },
        template,
      },
    }),
    ...budgetFor(owner, scale),
    serviceFor(owner, serviceName(owner), {
      port: GATEWAY_PORT,
      type: spec.serviceType,
      sessionAffinity: spec.sessionAffinity,
    }),
  ];
}

/**
 * The gateway may access its own status, the kinds that can be members, and only those Secrets and ConfigMaps that
 * its members name.
 */
function rulesFor(name: string, { isDynamic, members }: GatewayConfig): JsonObject[] {
  const own = [
    { apiGroups: [GROUP], resources: ['virtualmcpservers'], resourceNames: [name], verbs: ['get'] },
    { apiGroups: [GROUP], resources: ['virtualmcpservers/status'], resourceNames: [name], verbs: ['patch'] },
  ];
  if (!isDynamic) return own;
  const named = {
    secrets: members.flatMap(({ resolver }) => [...resolver.secrets.values()].map((ref) => ref.name)),
    configmaps: members.flatMap(({ resolver }) => [...resolver.configMaps]),
  };
  return [
    ...own,
    { apiGroups: [GROUP], resources: WATCHED_KINDS.map(pluralName), verbs: ['list', 'watch'] },
    // A rule without names would allow them all.
    ...Object.entries(named)
      .filter(([, names]) => names.length > 0)
      .map(([plural, names]) => ({
        apiGroups: [''],
        resources: [plural],
        resourceNames: [...new Set(names)].sort(),
        verbs: ['list', 'watch'],
      })),
  ];
}
