import { z } from 'zod';
import { check, oneOf, partlySupported, section, unsupported } from '../../config/fields.js';
import { accountName, annotations, labels, podPartName } from './names.js';

// The `spec` of each kind, in ToolHive's field names. The CRDs are generated from these.

/**
 * Clients call Streamable HTTP "http". A suggestion by spelling would pick another transport, so this one is made
 * explicitly.
 */
function transportChoice<const Values extends readonly [string, ...string[]]>(
  values: Values,
): z.ZodType<Values[number]> {
  return z.enum(values, {
    error: ({ input }) =>
      /^https?$/i.test(String(input))
        ? 'unknown value. Did you mean "streamable-http"?'
        : check(oneOf(values), input).problems[0]?.message,
  });
}

const word = z.string().min(1, 'must not be empty');
const optional = z.string().optional();
const flag = z.boolean().default(false);
const texts = z.array(z.string()).default([]);
const textMap = z.record(z.string(), z.string());
const freeForm = z.looseObject({});
const port = z.int().min(1, 'must be a port').max(65535, 'must be a port');
const replicas = z.int().min(0, 'must not be negative').optional();
export const ref = section({ name: word });
const keyRef = section({ name: word, key: word });
const httpTransport = transportChoice(['streamable-http', 'sse']);
const caBundleRef = section({ configMapRef: section({ name: word, key: word.default('ca.crt') }) });
const labelsAndAnnotations = { labels: labels.optional(), annotations: annotations.optional() };
const environment = z.array(section({ name: word, value: z.string().default('') })).default([]);

const headerForward = section({
  addPlaintextHeaders: textMap.default({}),
  addHeadersFromSecret: z.array(section({ headerName: word, valueSecretRef: keyRef })).default([]),
});

const incomingAuth = {
  oidcConfigRef: section({
    name: word,
    audience: word,
    scopes: texts,
    requiredScopes: texts,
    impliedScopes: z.record(z.string(), z.array(z.string())).optional(),
    resourceUrl: optional,
  }).optional(),
  authzConfig: section({
    type: oneOf(['configMap', 'inline']).default('configMap'),
    configMap: section({ name: word, key: word.default('authz.json') }).optional(),
    inline: section({
      policies: z.array(z.string()),
      entitiesJson: optional,
      primaryUpstreamProvider: unsupported('The embedded authorization server'),
    }).optional(),
    groupClaimName: optional,
    roleClaimName: optional,
    groupEntityType: optional,
  }).optional(),
  authzConfigRef: ref.optional(),
};

const workload = {
  replicas,
  serviceAccount: accountName.optional(),
  sessionAffinity: oneOf(['ClientIP', 'None']).default('ClientIP'),
  podTemplateSpec: freeForm.optional(),
  sessionStorage: section({
    provider: oneOf(['memory', 'redis']),
    address: optional,
    url: optional,
    db: z.int().optional(),
    keyPrefix: optional,
    passwordRef: keyRef.optional(),
    sentinelPasswordRef: keyRef.optional(),
    sentinelUsernameRef: keyRef.optional(),
    caBundleRef: caBundleRef.optional(),
  }).optional(),
  telemetryConfigRef: section({ name: word, serviceName: optional }).optional(),
};

const proxy = {
  ...workload,
  ...incomingAuth,
  groupRef: ref.optional(),
  proxyPort: port.default(8080),
  audit: section({ enabled: flag }).optional(),
  externalAuthConfigRef: ref.optional(),
  toolConfigRef: ref.optional(),
  resources: freeForm.optional(),
  resourceOverrides: section({
    proxyDeployment: section({
      ...labelsAndAnnotations,
      podTemplateMetadataOverrides: section(labelsAndAnnotations).optional(),
      env: environment,
      imagePullSecrets: z.array(ref).default([]),
    }).optional(),
    proxyService: section(labelsAndAnnotations).optional(),
  }).optional(),
  trustProxyHeaders: flag,
  authServerRef: unsupported('The embedded authorization server'),
  endpointPrefix: unsupported('An endpoint prefix'),
};

const remote = {
  remoteUrl: word,
  externalAuthConfigRef: ref.optional(),
  headerForward: headerForward.optional(),
  allowPrivateEndpoint: flag,
};

const backendAuth = section({
  type: oneOf(['discovered', 'externalAuthConfigRef']),
  externalAuthConfigRef: ref.optional(),
});

const oidcEndpoints = { jwksUrl: optional, introspectionUrl: optional };

export const SPECS = {
  VirtualMCPServer: section({
    ...workload,
    groupRef: ref,
    incomingAuth: section({ type: oneOf(['anonymous', 'oidc']), ...incomingAuth }),
    outgoingAuth: section({
      source: oneOf(['discovered', 'inline']).default('discovered'),
      default: backendAuth.optional(),
      backends: z.record(z.string(), backendAuth).default({}),
    }).prefault({}),
    config: freeForm.default({}),
    passthroughHeaders: texts,
    serviceType: oneOf(['ClusterIP', 'NodePort', 'LoadBalancer']).default('ClusterIP'),
    imagePullSecrets: z.array(ref).default([]),
    embeddingApiKeyRef: keyRef.optional(),
    embeddingServerRef: unsupported('An EmbeddingServer'),
    authServerConfig: unsupported('The embedded authorization server'),
  }),
  MCPGroup: section({ description: optional }),
  MCPServer: section({
    ...proxy,
    image: word,
    transport: transportChoice(['stdio', 'streamable-http', 'sse']).default('stdio'),
    proxyMode: httpTransport.default('streamable-http'),
    mcpPort: port.default(8080),
    args: texts,
    env: environment,
    secrets: z.array(section({ name: word, key: word, targetEnvName: optional })).default([]),
    volumes: z
      .array(section({ name: podPartName, hostPath: word, mountPath: word, readOnly: flag }))
      .default([]),
    rateLimiting: freeForm.optional(),
    backendReplicas: replicas,
    permissionProfile: unsupported('A permission profile'),
    webhookConfigRef: unsupported('A webhook'),
  }),
  MCPRemoteProxy: section({ ...proxy, ...remote, transport: httpTransport.default('streamable-http') }),
  MCPServerEntry: section({
    ...remote,
    groupRef: ref,
    transport: httpTransport,
    caBundleRef: caBundleRef.optional(),
  }),
  MCPExternalAuthConfig: section({
    type: partlySupported(
      ['tokenExchange', 'headerInjection', 'bearerToken', 'unauthenticated'],
      ['upstreamInject', 'awsSts', 'xaa', 'obo', 'embeddedAuthServer'],
    ),
    tokenExchange: section({
      tokenUrl: word,
      audience: word,
      clientId: optional,
      clientSecretRef: keyRef.optional(),
      scopes: texts,
      subjectTokenType: optional,
      subjectProviderName: unsupported('The embedded authorization server'),
      externalTokenHeaderName: unsupported('Another header for the exchanged token'),
    }).optional(),
    headerInjection: section({ headerName: word, valueSecretRef: keyRef }).optional(),
    bearerToken: section({ tokenSecretRef: keyRef }).optional(),
    upstreamInject: unsupported('Upstream token injection'),
    awsSts: unsupported('AWS STS'),
    xaa: unsupported('Cross-app access'),
    obo: unsupported('On-behalf-of exchange'),
    embeddedAuthServer: unsupported('The embedded authorization server'),
  }),
  MCPOIDCConfig: section({
    type: oneOf(['inline', 'kubernetesServiceAccount']),
    inline: section({
      issuer: word,
      ...oidcEndpoints,
      clientId: optional,
      clientSecretRef: keyRef.optional(),
      caBundleRef: caBundleRef.optional(),
      jwksAllowPrivateIP: flag,
      protectedResourceAllowPrivateIP: flag,
      insecureAllowHTTP: flag,
      jwksAuthTokenPath: unsupported('A token for the key endpoint'),
    }).optional(),
    kubernetesServiceAccount: section({
      issuer: word.default('https://kubernetes.default.svc'),
      ...oidcEndpoints,
      useClusterAuth: z.boolean().default(true),
      serviceAccount: unsupported('Admitting only one service account (write a policy)'),
      namespace: unsupported('Admitting only one namespace (write a policy)'),
    }).optional(),
  }),
  MCPAuthzConfig: section({ type: partlySupported(['cedarv1'], ['httpv1']), config: freeForm }),
  MCPToolConfig: section({ toolsFilter: texts, toolsOverride: z.record(z.string(), freeForm).default({}) }),
  MCPTelemetryConfig: section({
    openTelemetry: section({
      enabled: flag,
      endpoint: optional,
      insecure: flag,
      headers: textMap.default({}),
      sensitiveHeaders: z.array(section({ name: word, secretKeyRef: keyRef })).default([]),
      resourceAttributes: textMap.default({}),
      caBundleRef: caBundleRef.optional(),
      useLegacyAttributes: z.boolean().default(true),
      metrics: section({ enabled: flag }).prefault({}),
      tracing: section({ enabled: flag, samplingRate: optional }).prefault({}),
    }).prefault({}),
    prometheus: section({ enabled: flag }).prefault({}),
  }),
  // Only the outline is described. The API server drops a null from every field that a schema describes, and in a
  // step's data null is a value.
  VirtualMCPCompositeToolDefinition: z.looseObject({
    name: word,
    description: optional,
    parameters: freeForm.optional(),
    steps: z.array(freeForm),
    output: freeForm.optional(),
  }),
};

export type Kind = keyof typeof SPECS;
export type Spec<K extends Kind> = z.output<(typeof SPECS)[K]>;
export type KeyRef = z.output<typeof keyRef>;
export type WorkloadSpec = Pick<Spec<'MCPServer'>, keyof typeof workload>;
export type IncomingSpec = Pick<Spec<'MCPServer'>, keyof typeof incomingAuth>;

export function isKind(kind: string): kind is Kind {
  return Object.hasOwn(SPECS, kind);
}
