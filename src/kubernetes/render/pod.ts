import { restartOnlySettings } from '../../config/reload.js';
import { canonicalJson } from '../../util/canonical-json.js';
import { sha256Hex } from '../../util/digest.js';
import { asObject, type JsonObject } from '../../util/json.js';
import { TOKEN_FOLDER } from '../resolve/incoming.js';
import { plain, type Resource } from '../resources/resource.js';
import type { KeyRef } from '../resources/specs.js';
import { CONFIG_KEY, objectLabels } from './objects.js';
import { gracePeriodSeconds } from './scale.js';
import { strategicMerge } from './strategic-merge.js';

export const GATEWAY_PORT = 4483;
export const CONFIG_FOLDER = '/etc/vmcp-config';
export const CONFIG_VOLUME = 'vmcp-config';
const SECRETS_FOLDER = '/etc/vmcp-secrets';
const USER = {
  runAsNonRoot: true,
  runAsUser: 1000,
  runAsGroup: 1000,
  seccompProfile: { type: 'RuntimeDefault' },
};

export const CONTAINER_SECURITY = {
  allowPrivilegeEscalation: false,
  readOnlyRootFilesystem: true,
  capabilities: { drop: ['ALL'] },
};

/** The service account files that the kubelet would mount into every container. Here only one container gets them. */
const TOKEN_SOURCES = [
  { serviceAccountToken: { path: 'token', expirationSeconds: 3600 } },
  { configMap: { name: 'kube-root-ca.crt', items: [{ key: 'ca.crt', path: 'ca.crt' }] } },
  {
    downwardAPI: {
      items: [{ path: 'namespace', fieldRef: { apiVersion: 'v1', fieldPath: 'metadata.namespace' } }],
    },
  },
];

export interface PodOptions {
  readonly container: string;
  readonly image: string;
  readonly port: number;
  readonly account: string;
  readonly configMap: string;
  readonly config: JsonObject;
  readonly secrets: ReadonlyMap<string, KeyRef>;
  readonly callsApi: boolean;
  /** This turns on discovery and status reports. */
  readonly knowsNamespace: boolean;
  /** These are applied to the pod in order. */
  readonly patches: readonly (JsonObject | undefined)[];
}

/** Builds a pod that runs vmcp with a mounted config. */
export function buildPodTemplate(owner: Resource, options: PodOptions): JsonObject {
  const { config, secrets } = options;
  const needsToken =
    options.callsApi || asObject(asObject(config.incomingAuth).oidc).caBundlePath !== undefined;
  // Secrets are mounted as files, because a running container would never see a variable change.
  const sources = [...secrets].map(([path, { name, key }]) => ({ secret: { name, items: [{ key, path }] } }));
  const mounts = [
    { name: CONFIG_VOLUME, mountPath: CONFIG_FOLDER, source: { configMap: { name: options.configMap } } },
    ...(sources.length > 0
      ? [{ name: 'vmcp-secrets', mountPath: SECRETS_FOLDER, source: { projected: { sources } } }]
      : []),
    ...(needsToken
      ? [{ name: 'vmcp-token', mountPath: TOKEN_FOLDER, source: { projected: { sources: TOKEN_SOURCES } } }]
      : []),
  ];
  const generated = plain({
    // The checksum restarts the pod for settings that need it. Any other change reaches the running gateway through
    // the mounted file.
    metadata: {
      annotations: { 'vmcp.dev/restart-checksum': sha256Hex(canonicalJson(restartOnlySettings(config))) },
    },
    spec: {
      serviceAccountName: options.account,
      securityContext: { ...USER, fsGroup: 1000 },
      enableServiceLinks: false,
      terminationGracePeriodSeconds: gracePeriodSeconds(config),
      containers: [
        {
          ...buildContainer(owner, options),
          volumeMounts: mounts.map(({ name, mountPath }) => ({ name, mountPath, readOnly: true })),
        },
      ],
      volumes: mounts.map(({ name, source }) => ({ name, ...source })),
    },
  });
  // Without VMCP_NAME, vmcp would expand variables in its config and run commands from it.
  const env = [{ name: 'VMCP_NAME', value: owner.metadata.name }];
  const enforced = {
    metadata: { labels: objectLabels(owner) },
    spec: { automountServiceAccountToken: false, containers: [{ name: options.container, env }] },
  };
  return [...options.patches, enforced].reduce<JsonObject>(
    (pod, patch) => strategicMerge(pod, plain(patch ?? {})),
    generated,
  );
}

function buildContainer(
  { metadata }: Resource,
  { container, image, port, secrets, knowsNamespace }: PodOptions,
): JsonObject {
  const probe = (path: string, periodSeconds: number, failureThreshold: number): JsonObject => ({
    httpGet: { path, port: 'vmcp' },
    ...{ periodSeconds, failureThreshold, timeoutSeconds: 5 },
  });
  const env = {
    ...(knowsNamespace && { VMCP_NAMESPACE: metadata.namespace }),
    ...(secrets.size > 0 && { VMCP_SECRETS_DIR: SECRETS_FOLDER }),
  };
  return {
    name: container,
    image,
    imagePullPolicy: 'IfNotPresent',
    args: ['serve', `--config=${CONFIG_FOLDER}/${CONFIG_KEY}`, '--host=0.0.0.0', `--port=${port}`],
    env: Object.entries(env).map(([name, value]) => ({ name, value })),
    ports: [{ name: 'vmcp', containerPort: port, protocol: 'TCP' }],
    startupProbe: probe('/health', 2, 60),
    livenessProbe: probe('/health', 10, 3),
    readinessProbe: probe('/readyz', 5, 3),
    resources: { requests: { cpu: '100m', memory: '128Mi' }, limits: { memory: '512Mi' } },
    securityContext: CONTAINER_SECURITY,
    // With this policy, a config that vmcp refuses shows up in the resource's status.
    terminationMessagePolicy: 'FallbackToLogsOnError',
  };
}
