import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { supportFile } from '../backends.js';
import { onCleanup } from '../cleanup.js';
import { startVmcp } from '../gateway.js';
import { startApiServer } from './api-server.js';

export const HOME = 'toolhive-system';
export const IMAGE = 'registry.example/vmcp:1';
export const OWNED_KINDS = [
  'ServiceAccount',
  'Role',
  'RoleBinding',
  'ConfigMap',
  'NetworkPolicy',
  'Deployment',
  'StatefulSet',
  'Service',
  'PodDisruptionBudget',
];

export const manifest = (path) => readFileSync(supportFile(`../../manifests/${path}`), 'utf8');

export const resource = (kind, name, spec = {}, namespace = 'default') => ({
  apiVersion: 'toolhive.stacklok.dev/v1beta1',
  kind,
  metadata: { name, namespace },
  spec,
});
export const core = (kind, name, content = {}, metadata = {}) => ({
  apiVersion: 'v1',
  kind,
  metadata: { name, ...metadata },
  ...content,
});
export const group = (name = 'team') => resource('MCPGroup', name);
export const gateway = (name, spec = {}) =>
  resource('VirtualMCPServer', name, {
    groupRef: { name: 'team' },
    incomingAuth: { type: 'anonymous' },
    ...spec,
  });
export const server = (name, spec = {}, namespace?) =>
  resource('MCPServer', name, { image: 'server:1', transport: 'streamable-http', ...spec }, namespace);
export const remote = (kind, name, spec = {}) =>
  resource(kind, name, {
    groupRef: { name: 'team' },
    remoteUrl: 'https://mcp.example.com/mcp',
    transport: 'streamable-http',
    ...spec,
  });
export const bearer = (name, secret) =>
  resource('MCPExternalAuthConfig', name, {
    type: 'bearerToken',
    bearerToken: { tokenSecretRef: { name: secret, key: 'token' } },
  });

/**
 * An API server with the shipped CRDs and RBAC. A request that the RBAC refuses fails the test,
 * unless it is for the resource that `withheld` takes out of the role.
 */
export async function startCluster({ withheld = '', ...options } = {}) {
  const api = await startApiServer({ crds: manifest('install/crds.yaml'), ...options });
  api.apply(manifest('install/rbac.yaml'));
  const { rules } = api.get('ClusterRole', 'vmcp-operator');
  if (withheld)
    api.patch('ClusterRole', 'vmcp-operator', {
      rules: rules.filter((rule) => !rule.resources.includes(withheld)),
    });
  onCleanup(() => expect(api.denied.filter((each) => each.resource !== withheld)).toEqual([]));
  const statusOf = (kind, name, namespace?) => api.get(kind, name, namespace).status ?? {};
  let markers = 0;
  return {
    ...api,
    statusOf,
    conditionOf: (kind, name, type = 'Ready') =>
      statusOf(kind, name).conditions?.find((each) => each.type === type),
    eventsOf: (name) =>
      api
        .list('Event')
        .filter(({ involvedObject }) => involvedObject.name === name)
        .sort((a, b) => a.metadata.resourceVersion - b.metadata.resourceVersion),
    ownedBy: (name) =>
      OWNED_KINDS.flatMap((kind) => api.list(kind))
        .filter(({ metadata }) => metadata.ownerReferences?.some((owner) => owner.name === name))
        .map(({ kind, metadata }) => `${kind}/${metadata.name}`),
    /** The writes to anything but the Lease and the markers of `caughtUp`. */
    changes: () =>
      api.writes().filter(({ resource, name }) => resource !== 'leases' && !name.startsWith('marker-')),
    /** Waits until the leader has worked off what it had queued, by queueing one more thing, twice over. */
    async caughtUp() {
      for (const name of [`marker-${++markers}`, `marker-${++markers}`]) {
        api.apply(group(name));
        await expect.poll(() => statusOf('MCPGroup', name).phase).toBe('Ready');
      }
    },
  };
}

/** Starts the built operator as its shipped service account. One that logged a bug of its own fails the test. */
export async function startOperator(api, { args = [], env = {} } = {}) {
  const { exited, logs, stop, stderr } = startVmcp(['operator', '--port=0', ...args], {
    KUBECONFIG: api.kubeconfig('vmcp-operator', HOME),
    VMCP_IMAGE: IMAGE,
    ...env,
  });
  onCleanup(async () => {
    await stop('SIGKILL');
    expect(stderr()).toBe('');
    expect(logs().filter(({ msg }) => /unhandled|crashed|Node.js warning/.test(msg))).toEqual([]);
  });
  await expect.poll(() => stderr() || logs('operator is running')).toHaveLength(1);
  const [{ probe_port: port }] = logs('operator is running');
  return {
    exited,
    logs,
    stop,
    isLeader: () => logs('is the leader').length > 0,
    probe: async (path) => (await fetch(`http://127.0.0.1:${port}${path}`)).status,
  };
}
