import { asObject } from '../../util/json.js';
import { exposedTransport } from '../resolve/members.js';
import type { Resource } from '../resources/resource.js';
import { GATEWAY_PORT } from './pod.js';

export function serviceName({ kind, metadata: { name } }: Resource): string {
  if (kind === 'VirtualMCPServer') return `vmcp-${name}`;
  return kind === 'MCPServer' ? `mcp-${name}-proxy` : `mcp-${name}-remote-proxy`;
}

/** As in ToolHive, a VirtualMCPServer's URL has no path, and its clients add `/mcp`. */
export function serviceUrl(resource: Resource, clusterDomain: string): string {
  const host = `${serviceName(resource)}.${resource.metadata.namespace || 'default'}.svc.${clusterDomain}`;
  if (resource.kind === 'VirtualMCPServer') return `http://${host}:${GATEWAY_PORT}`;
  const { proxyPort } = asObject(resource.spec);
  return `http://${host}:${Number(proxyPort) || 8080}/${exposedTransport(resource) === 'sse' ? 'sse' : 'mcp'}`;
}
