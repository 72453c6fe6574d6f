import { asObject, asString, type JsonObject } from '../../util/json.js';
import type { Resource } from '../resources/resource.js';
import { strategyFor } from './outgoing.js';
import { resolveRemoteBackend } from './remote.js';
import type { Resolver } from './resolver.js';

/** If several members have the same name, the kind that comes first here wins. */
export const MEMBER_KINDS = ['MCPServer', 'MCPRemoteProxy', 'MCPServerEntry'] as const;

/** A resource in a gateway's group, converted to a backend. */
export interface Member {
  readonly resource: Resource;
  /**
   * Its entry in the gateway's `backends`. It is undefined while it has no address, or if its own spec is not
   * valid.
   */
  readonly backend: JsonObject | undefined;
  readonly strategy: JsonObject | undefined;
  /** This holds the member's faults, and the secrets that it needs. */
  readonly resolver: Resolver;
}

/** Returns where a member's proxy can be reached, or undefined if it has no address yet. */
export type Locate = (member: Resource) => string | undefined;

export function readGroupName({ spec }: Resource): string | undefined {
  return asString(asObject(asObject(spec).groupRef).name);
}

export function inGroup(group: string, kind: string, { resources, namespace }: Resolver): Resource[] {
  return resources
    .list(kind, namespace)
    .filter((resource) => readGroupName(resource) === group && !resource.metadata.deletionTimestamp);
}

export function resolveMembers(group: string, parent: Resolver, locate: Locate): Member[] {
  const all = MEMBER_KINDS.flatMap((kind) => inGroup(group, kind, parent));
  const members = all.map((resource): Member => {
    const resolver = parent.fork();
    const first = all.find(({ metadata }) => metadata.name === resource.metadata.name);
    if (first !== resource)
      resolver.fail(['metadata', 'name'], `the ${first?.kind} of this name is in the group too. Rename one`);
    const isDirect = resource.kind === 'MCPServerEntry' || resolver.isLocal;
    return {
      resource,
      resolver,
      ...(isDirect ? direct(resource, resolver) : proxied(resource, resolver, locate)),
    };
  });
  return members.sort((a, b) => (a.resource.metadata.name < b.resource.metadata.name ? -1 : 1));
}

/**
 * The transport by which clients reach a proxy. Under ToolHive's operator a member may have fields that vmcp lacks,
 * so only these are read.
 */
export function exposedTransport({ kind, spec }: Resource): string {
  const { transport = kind === 'MCPServer' ? 'stdio' : 'streamable-http', proxyMode } = asObject(spec);
  return String(transport === 'stdio' ? proxyMode || 'streamable-http' : transport);
}

function proxied(
  resource: Resource,
  resolver: Resolver,
  locate: Locate,
): Pick<Member, 'backend' | 'strategy'> {
  const url = locate(resource)?.replace(/#.*/, '');
  const authName = asString(asObject(asObject(resource.spec).externalAuthConfigRef).name);
  const authType =
    authName &&
    asObject(resolver.resources.get('MCPExternalAuthConfig', resolver.namespace, authName)?.spec).type;
  return {
    // Without separate sessions at the proxy, all the gateway's clients would look like one client to the server
    // behind it.
    backend: url
      ? { name: resource.metadata.name, url, transport: exposedTransport(resource), preferSessions: true }
      : undefined,
    // A proxy adds its bearer token itself.
    strategy:
      authName && authType !== 'bearerToken'
        ? strategyFor({ name: authName }, ['spec'], resolver)
        : undefined,
  };
}

function direct(resource: Resource, resolver: Resolver): Pick<Member, 'backend' | 'strategy'> {
  if (resource.kind === 'MCPServer')
    resolver.fail(
      [],
      'needs a container, so it runs only in a cluster. Start it yourself and add an MCPServerEntry with its URL',
    );
  const kind = resource.kind === 'MCPServerEntry' ? 'MCPServerEntry' : 'MCPRemoteProxy';
  const spec = resource.kind === 'MCPServer' ? undefined : resolver.parseSpec(kind, resource);
  return {
    backend: spec && resolveRemoteBackend(resource.metadata.name, spec, resolver),
    strategy: strategyFor(spec?.externalAuthConfigRef, ['spec'], resolver),
  };
}
