import type { Inspect } from '../../config/load.js';
import { passthroughHeaders } from '../../config/outgoing.js';
import type { Path } from '../../config/problems.js';
import { asArray, asObject, type JsonObject } from '../../util/json.js';
import type { Spec } from '../resources/specs.js';
import { checkGenerated } from './check.js';
import { incomingFieldPath, resolveIncomingAuth } from './incoming.js';
import { inGroup } from './members.js';
import { strategyFor, withToolConfig } from './outgoing.js';
import { memberFieldPath, resolveRemoteBackend } from './remote.js';
import type { Resolver } from './resolver.js';
import { resolveStorage, storageFieldPath } from './session-storage.js';
import { resolveTelemetryRef, TELEMETRY_REF } from './telemetry.js';

export const SERVER_CONTAINER = 'mcp';

export type ProxySpec = Spec<'MCPServer'> | Spec<'MCPRemoteProxy'>;

/**
 * Converts an MCPServer or an MCPRemoteProxy to the config of its proxy, which is a gateway with one backend and no
 * renaming.
 */
export function resolveProxyConfig(
  name: string,
  spec: ProxySpec,
  resolver: Resolver,
  inspect?: Inspect,
): JsonObject {
  const backend =
    'image' in spec ? resolveServerBackend(name, spec, resolver) : resolveRemoteBackend(name, spec, resolver);
  const strategy = strategyFor(spec.externalAuthConfigRef, ['spec'], resolver);
  if (strategy?.type === 'token_exchange' && !spec.oidcConfigRef)
    resolver.fail(
      ['spec', 'externalAuthConfigRef'],
      "exchanges the caller's token, which the proxy must first verify. Add an oidcConfigRef",
    );
  if (strategy && backend.attach && strategy.type !== 'unauthenticated')
    resolver.fail(
      ['spec', 'externalAuthConfigRef'],
      'sets HTTP headers, which a stdio server never sees. Use spec.secrets',
    );
  const tools =
    spec.toolConfigRef &&
    withToolConfig({ workload: name }, spec.toolConfigRef.name, ['spec', 'toolConfigRef'], resolver);
  const content = {
    name,
    backends: [backend],
    aggregation: { verbatim: true, tools: tools && [tools] },
    // The caller's own timeout applies, so the proxy must not add a shorter one.
    operational: { timeouts: { default: '1h' } },
    audit: { enabled: spec.audit?.enabled ?? false, hop: 'proxy' },
    incomingAuth: resolveIncomingAuth(spec, ['spec'], resolver),
    outgoingAuth: { default: strategy },
    passthroughHeaders: spec.groupRef && gatewayHeaders(spec.groupRef.name, resolver),
    rateLimiting: 'rateLimiting' in spec ? spec.rateLimiting : undefined,
    sessionStorage: resolveStorage('image' in spec ? 'MCPServer' : 'MCPRemoteProxy', spec, resolver),
    telemetry: resolveTelemetryRef(spec, resolver),
    trustedProxies: spec.trustProxyHeaders ? ['0.0.0.0/0', '::/0'] : undefined,
  };
  checkGenerated(content, resolver, {
    origin: (path) => proxyFieldPath(path, spec),
    inspect,
  });
  return content;
}

function proxyFieldPath(path: Path, spec: ProxySpec): Path | undefined {
  const [top] = path;
  if (top === 'rateLimiting') return ['spec', ...path];
  if (top === 'sessionStorage') return storageFieldPath(path);
  if (top === 'telemetry') return TELEMETRY_REF;
  if (top === 'aggregation') return ['spec', 'toolConfigRef'];
  return top === 'incomingAuth' ? incomingFieldPath(path, spec, ['spec']) : memberFieldPath(path);
}

function resolveServerBackend(
  name: string,
  { transport, mcpPort }: Spec<'MCPServer'>,
  { namespace }: Resolver,
): JsonObject {
  if (transport === 'stdio')
    return { name, attach: { namespace, pod: `${name}-0`, container: SERVER_CONTAINER } };
  return { name, transport, url: `http://127.0.0.1:${mcpPort}/${transport === 'sse' ? 'sse' : 'mcp'}` };
}

/** The headers that the group's gateways pass on are meant for the server, so the proxy passes them on too. */
function gatewayHeaders(group: string, resolver: Resolver): string[] {
  const lists = inGroup(group, 'VirtualMCPServer', resolver).flatMap(({ spec }) => {
    const { passthroughHeaders: own, config } = asObject(spec);
    return asArray(own).length > 0 ? asArray(own) : asArray(asObject(config).passthroughHeaders);
  });
  // An invalid name is skipped here, and reported on its own VirtualMCPServer.
  return [...new Set(lists.flatMap((header) => passthroughHeaders.safeParse([header]).data ?? []))].sort();
}
