import type { Kind } from './specs.js';

export const GROUP = 'toolhive.stacklok.dev';
const API_VERSION = `${GROUP}/v1beta1`;

interface KindFacts {
  readonly shortNames: readonly string[];
  /** For `kubectl get`: a heading and its JSONPath. */
  readonly columns: Readonly<Record<string, string>>;
}

const condition = (type: string): string => `.status.conditions[?(@.type=='${type}')].status`;
const [PHASE, URL, READY, VALID] = ['.status.phase', '.status.url', condition('Ready'), condition('Valid')];

export const KINDS: Readonly<Record<Kind, KindFacts>> = {
  VirtualMCPServer: {
    shortNames: ['vmcp', 'virtualmcp'],
    columns: { Phase: PHASE, URL, Backends: '.status.backendCount', Ready: READY },
  },
  MCPGroup: {
    shortNames: ['mcpg'],
    columns: {
      Servers: '.status.serverCount',
      Proxies: '.status.remoteProxyCount',
      Entries: '.status.entryCount',
      Phase: PHASE,
    },
  },
  MCPServer: {
    shortNames: [],
    columns: { Status: PHASE, Ready: READY, Replicas: '.status.readyReplicas', URL },
  },
  MCPRemoteProxy: {
    shortNames: ['rp', 'mcprp'],
    columns: { Phase: PHASE, 'Remote URL': '.spec.remoteUrl', URL, Ready: READY },
  },
  MCPServerEntry: {
    shortNames: ['mcpentry'],
    columns: {
      Phase: PHASE,
      Transport: '.spec.transport',
      'Remote URL': '.spec.remoteUrl',
      Group: '.spec.groupRef.name',
    },
  },
  MCPExternalAuthConfig: {
    shortNames: ['extauth', 'mcpextauth'],
    columns: { Type: '.spec.type', Valid: VALID },
  },
  MCPOIDCConfig: { shortNames: ['mcpoidc'], columns: { Source: '.spec.type', Valid: VALID } },
  MCPAuthzConfig: { shortNames: ['authzcfg'], columns: { Type: '.spec.type', Valid: VALID } },
  MCPToolConfig: { shortNames: ['tc', 'toolconfig'], columns: { Valid: VALID } },
  MCPTelemetryConfig: {
    shortNames: ['mcpotel'],
    columns: { Endpoint: '.spec.openTelemetry.endpoint', Valid: VALID },
  },
  VirtualMCPCompositeToolDefinition: {
    shortNames: ['vmcpctd', 'compositetool'],
    columns: { Workflow: '.spec.name', Status: '.status.validationStatus', Valid: VALID },
  },
};

const BUILT_IN: Readonly<Record<string, string>> = {
  ConfigMap: 'v1',
  Event: 'v1',
  Pod: 'v1',
  Secret: 'v1',
  Service: 'v1',
  ServiceAccount: 'v1',
  Deployment: 'apps/v1',
  StatefulSet: 'apps/v1',
  Role: 'rbac.authorization.k8s.io/v1',
  RoleBinding: 'rbac.authorization.k8s.io/v1',
  NetworkPolicy: 'networking.k8s.io/v1',
  PodDisruptionBudget: 'policy/v1',
  Lease: 'coordination.k8s.io/v1',
};

export function apiVersionFor(kind: string): string {
  return BUILT_IN[kind] ?? API_VERSION;
}

export function pluralName(kind: string): string {
  return `${kind.toLowerCase().replace(/y$/, 'ie')}s`;
}
