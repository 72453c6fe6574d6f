import { createHmac } from 'node:crypto';
import type { JsonObject } from '../../util/json.js';
import { type ProxySpec, SERVER_CONTAINER } from '../resolve/proxy-config.js';
import type { Resolver } from '../resolve/resolver.js';
import type { Resource } from '../resources/resource.js';
import type { Spec } from '../resources/specs.js';
import { checkVolumes } from './mounts.js';
import { configMapFor, objectFor, roleFor, selectorLabels, serviceFor } from './objects.js';
import { buildPodTemplate, CONTAINER_SECURITY, GATEWAY_PORT } from './pod.js';
import { budgetFor, configForScale, resolveScale, rolloutStrategy } from './scale.js';
import { serviceName } from './urls.js';

export const PROXY_CONTAINER = 'toolhive';
export const SCRATCH_VOLUME = 'mcp-tmp';

/** Tells the proxy which pod it runs in, so that it attaches to no other. */
const POD_NAME_PATCH = {
  spec: {
    containers: [
      {
        name: PROXY_CONTAINER,
        env: [{ name: 'VMCP_POD_NAME', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } }],
      },
    ],
  },
};

/** The objects that run an MCPServer or an MCPRemoteProxy. */
export function proxyObjects(
  owner: Resource,
  spec: ProxySpec,
  config: JsonObject,
  resolver: Resolver,
  image: string,
): Resource[] {
  const { name } = owner.metadata;
  const server = 'image' in spec ? spec : undefined;
  const isStdio = server?.transport === 'stdio';
  const ownAccount = `${name}-${server ? '' : 'remote-'}proxy-runner`;
  const [account, configMap] = [spec.serviceAccount || ownAccount, `${name}-runconfig`];
  // `proxyPort` is the port of the Service. Inside the pod, the proxy uses a port that the server does not.
  const port = server?.mcpPort === GATEWAY_PORT ? GATEWAY_PORT + 1 : GATEWAY_PORT;
  const { proxyDeployment, proxyService } = spec.resourceOverrides ?? {};
  const overrides = {
    metadata: proxyDeployment?.podTemplateMetadataOverrides,
    spec: {
      imagePullSecrets: proxyDeployment?.imagePullSecrets,
      containers: [
        {
          name: PROXY_CONTAINER,
          env: proxyDeployment?.env,
          resources: server || !spec.resources ? undefined : { ...spec.resources, $patch: 'replace' },
        },
      ],
    },
  };
  const template = buildPodTemplate(owner, {
    ...{ container: PROXY_CONTAINER, image, port, account, configMap, config },
    secrets: resolver.secrets,
    callsApi: isStdio,
    knowsNamespace: false,
    patches: [
      server && buildServerPatch(server, resolver),
      overrides,
      spec.podTemplateSpec,
      isStdio ? POD_NAME_PATCH : undefined,
    ],
  });
  checkVolumes(spec.podTemplateSpec, template, resolver);
  const scale = resolveScale(owner, spec, resolver);
  const workload = { replicas: scale.replicas, selector: { matchLabels: selectorLabels(owner) }, template };
  const extras = { labels: proxyDeployment?.labels, annotations: proxyDeployment?.annotations };
  const attach = {
    apiGroups: [''],
    resources: ['pods/attach'],
    resourceNames: [`${name}-0`],
    verbs: ['get', 'create'],
  };
  const ingress = [{ ports: [{ protocol: 'TCP', port }] }];
  return [
    ...(spec.serviceAccount ? [] : [objectFor(owner, 'ServiceAccount', account, {})]),
    ...roleFor(owner, ownAccount, account, isStdio ? [attach] : []),
    configMapFor(owner, configMap, configForScale(scale, config)),
    ...(server
      ? [
          objectFor(owner, 'NetworkPolicy', `mcp-${name}`, {
            spec: { podSelector: workload.selector, policyTypes: ['Ingress'], ingress },
          }),
        ]
      : []),
    // The name of a StatefulSet's pod is known in advance, so the Role can allow attaching to only that pod.
    isStdio
      ? objectFor(
          owner,
          'StatefulSet',
          name,
          { spec: { ...workload, serviceName: serviceName(owner), podManagementPolicy: 'Parallel' } },
          extras,
        )
      : objectFor(
          owner,
          'Deployment',
          name,
          { spec: { ...workload, strategy: rolloutStrategy(scale) } },
          extras,
        ),
    ...budgetFor(owner, scale),
    serviceFor(owner, serviceName(owner), {
      port: spec.proxyPort,
      sessionAffinity: spec.sessionAffinity,
      ...proxyService,
    }),
  ];
}

function buildServerPatch(spec: Spec<'MCPServer'>, resolver: Resolver): JsonObject {
  const { image, args, transport, mcpPort, secrets, volumes, resources } = spec;
  const isStdio = transport === 'stdio';
  const listening = isStdio
    ? {}
    : { MCP_HOST: '127.0.0.1', MCP_PORT: String(mcpPort), FASTMCP_PORT: String(mcpPort) };
  const env = [
    ...Object.entries({ MCP_TRANSPORT: transport, ...listening }).map(([name, value]) => ({ name, value })),
    ...spec.env,
    ...secrets.map(({ name, key, targetEnvName }) => ({
      name: targetEnvName || key,
      valueFrom: { secretKeyRef: { name, key } },
    })),
  ];
  const container = {
    ...{ name: SERVER_CONTAINER, image, env, resources },
    args: args.length > 0 ? args : undefined,
    // With `stdinOnce`, the server's input ends when the proxy detaches, so the next attach finds a fresh process.
    ...(isStdio && { stdin: true, stdinOnce: true }),
    securityContext: CONTAINER_SECURITY,
    volumeMounts: [
      { name: SCRATCH_VOLUME, mountPath: '/tmp' },
      ...volumes.map(({ name, mountPath, readOnly }) => ({ name, mountPath, readOnly })),
    ],
  };
  return {
    metadata: { annotations: { 'vmcp.dev/secrets-checksum': secretsChecksum(spec, resolver) } },
    spec: {
      containers: [container],
      volumes: [
        { name: SCRATCH_VOLUME, emptyDir: {} },
        ...volumes.map(({ name, hostPath }) => ({ name, hostPath: { path: hostPath } })),
      ],
    },
  };
}

/**
 * The server gets its secrets as variables, so a rotation needs a new pod. The checksum is keyed by each Secret's
 * uid, so that it cannot be used to guess a value.
 */
function secretsChecksum({ secrets }: Spec<'MCPServer'>, resolver: Resolver): string | undefined {
  if (secrets.length === 0 || resolver.setting !== 'cluster') return undefined;
  const uids = secrets.map(
    ({ name }) => resolver.resources.get('Secret', resolver.namespace, name)?.metadata.uid,
  );
  return createHmac('sha256', uids.join())
    .update(JSON.stringify(secrets.map((ref) => resolver.secretValue(ref))))
    .digest('hex');
}
