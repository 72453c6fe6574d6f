import type { Inspect } from '../config/load.js';
import { GATEWAY_CONTAINER, gatewayObjects } from './render/gateway-objects.js';
import { isOverfull } from './render/objects.js';
import { checkPod } from './render/pod-check.js';
import { PROXY_CONTAINER, proxyObjects } from './render/proxy-objects.js';
import { resolveScale, type Scale } from './render/scale.js';
import { serviceName, serviceUrl } from './render/urls.js';
import { checkCompanion } from './resolve/companions.js';
import { resolveGatewayConfig } from './resolve/gateway-config.js';
import type { Member } from './resolve/members.js';
import { resolveProxyConfig, SERVER_CONTAINER } from './resolve/proxy-config.js';
import { type Fault, type Mode, Resolver } from './resolve/resolver.js';
import { DNS_LABEL, type Finding, type Resource, type Resources } from './resources/resource.js';
import type { Spec } from './resources/specs.js';

export const WORKLOAD_KINDS: readonly string[] = ['VirtualMCPServer', 'MCPServer', 'MCPRemoteProxy'];

const MAX_SERVICE_NAME = 63;
/** Kubernetes labels a StatefulSet's pod with its name and a hash, and creates no pod if that label is too long. */
const MAX_STATEFUL_SET_NAME = 52;

export interface PlanOptions {
  readonly setting: Mode;
  /** The image of vmcp itself. */
  readonly image: string;
  readonly clusterDomain: string;
  /** Checks a config's policies. */
  readonly inspect: Inspect;
}

/** The objects that should exist for one resource, or the faults that prevent them. */
export interface Plan {
  /** There are none if there is a fault. */
  readonly objects: readonly Resource[];
  readonly faults: readonly Fault[];
  readonly warnings: readonly Finding[];
  /** The members that a VirtualMCPServer cannot use. */
  readonly leftOut: readonly Member[];
  /** Only a workload has one. */
  readonly scale?: Scale;
}

/** Plans one resource. It is a pure function, which the operator, `render` and `validate` share. */
export function planFor(resource: Resource, resources: Resources, options: PlanOptions): Plan {
  const resolver = new Resolver(resources, resource.metadata.namespace, options.setting);
  const { objects = [], leftOut = [], scale } = planWith(resolver, resource, options);
  if (objects.some(isOverfull))
    resolver.fail(
      ['spec'],
      'its config is over the 1 MiB that a ConfigMap holds. Shorten its policies, composite tools or CA bundles',
    );
  const { faults, warnings } = resolver;
  return { objects: faults.length > 0 ? [] : objects, faults, warnings, leftOut, scale };
}

function planWith(
  resolver: Resolver,
  resource: Resource,
  { setting, image, clusterDomain, inspect }: PlanOptions,
): Partial<Plan> {
  const { kind, metadata } = resource;
  if (kind !== 'VirtualMCPServer' && kind !== 'MCPServer' && kind !== 'MCPRemoteProxy') {
    checkCompanion(resource, resolver, inspect);
    return {};
  }
  checkName(resource, resolver);

  if (kind === 'VirtualMCPServer') {
    const spec = resolver.parseSpec(kind, resource);
    if (!spec) return {};
    const scale = resolveScale(resource, spec, resolver);
    warnOfReplicas(kind, scale, resolver);
    checkPod(spec, [GATEWAY_CONTAINER], resolver);
    const locate = (member: Resource): string => serviceUrl(member, clusterDomain);
    const config = resolveGatewayConfig(metadata.name, spec, resolver, {
      canDiscover: setting === 'cluster',
      locate,
      inspect,
    });
    const leftOut = config.members.filter((member) => member.resolver.faults.length > 0);
    return { objects: gatewayObjects(resource, spec, config, resolver, image), leftOut, scale };
  }
  const spec = resolver.parseSpec(kind, resource);
  if (!spec) return {};
  const scale = resolveScale(resource, spec, resolver);
  warnOfReplicas(kind, scale, resolver);
  const config = resolveProxyConfig(metadata.name, spec, resolver, inspect);
  checkPod(spec, 'image' in spec ? [PROXY_CONTAINER, SERVER_CONTAINER] : [PROXY_CONTAINER], resolver);
  if ('image' in spec) checkServer(metadata.name, spec, resolver);
  if (
    spec.groupRef &&
    !resolver.resources.get('MCPGroup', metadata.namespace, spec.groupRef.name) &&
    setting === 'cluster'
  )
    resolver.warnings.push({
      path: ['spec', 'groupRef'],
      message: `the MCPGroup "${spec.groupRef.name}" does not exist, so no gateway serves this member`,
    });
  return { objects: proxyObjects(resource, spec, config, resolver, image), scale };
}

function checkName(resource: Resource, resolver: Resolver): void {
  const [at, service] = [['metadata', 'name'], serviceName(resource)];
  if (!DNS_LABEL.test(resource.metadata.name))
    resolver.fail(at, 'must be lower-case letters and digits, with dashes only between them');
  else if (service.length > MAX_SERVICE_NAME)
    resolver.fail(
      at,
      `its Service would be "${service}", which is over ${MAX_SERVICE_NAME} characters. Shorten it`,
    );
}

function warnOfReplicas(kind: string, { count, hasRedis }: Scale, { warnings }: Resolver): void {
  if (count <= 1 || (hasRedis && kind !== 'MCPServer')) return;
  const message = hasRedis
    ? 'each pod has a server of its own, whose state Redis does not share. If it keeps any, a client must keep reaching the same pod'
    : 'each replica keeps its own sessions and rate limits, so a client must keep reaching the same one. Share them with spec.sessionStorage';
  warnings.push({ path: ['spec', 'replicas'], message });
}

function checkServer(
  serverName: string,
  { transport, replicas = 1, backendReplicas = replicas, secrets }: Spec<'MCPServer'>,
  resolver: Resolver,
): void {
  if (transport === 'stdio' && replicas > 1)
    resolver.fail(['spec', 'replicas'], 'must be 0 or 1 for a stdio server');
  if (transport === 'stdio' && serverName.length > MAX_STATEFUL_SET_NAME)
    resolver.fail(
      ['metadata', 'name'],
      `must be at most ${MAX_STATEFUL_SET_NAME} characters for a stdio server`,
    );
  if (backendReplicas !== replicas)
    resolver.fail(
      ['spec', 'backendReplicas'],
      'a count of its own is not supported by this version of vmcp, where a server and its proxy are one pod. Use replicas',
    );
  // A separate resolver is used, because these secrets go to the server and must not be mounted into the proxy.
  const apart = resolver.fork();
  for (const [index, { name, key }] of secrets.entries())
    apart.secret({ name, key }, ['spec', 'secrets', index]);
  resolver.faults.push(...apart.faults);
  resolver.warnings.push(...apart.warnings);
}
