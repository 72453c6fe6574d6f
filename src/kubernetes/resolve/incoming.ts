import { parse } from 'yaml';
import type { Path } from '../../config/problems.js';
import { asObject, type JsonObject, omit } from '../../util/json.js';
import type { IncomingSpec, Spec } from '../resources/specs.js';
import { ANY_OIDC, checkGenerated } from './check.js';
import type { Resolver } from './resolver.js';

export const TOKEN_FOLDER = '/var/run/secrets/kubernetes.io/serviceaccount';
const API_SERVER = 'https://kubernetes.default.svc';

/** The keys of a config's `oidc` that an MCPOIDCConfig spells differently. */
const OIDC_KEYS = new Map<PropertyKey, string>([
  ['clientSecretEnv', 'clientSecretRef'],
  ['caBundle', 'caBundleRef'],
]);

export const CEDAR_KEYS = {
  policies: 'policies',
  entities_json: 'entitiesJson',
  group_claim_name: 'groupClaimName',
  role_claim_name: 'roleClaimName',
  group_entity_type: 'groupEntityType',
};

/** Builds the gateway's `incomingAuth`. `at` is the path of the three fields in the resource. */
export function resolveIncomingAuth(spec: IncomingSpec, at: Path, resolver: Resolver): JsonObject {
  const { oidcConfigRef: ref } = spec;
  const provider =
    ref && resolver.resolveRef('MCPOIDCConfig', ref.name, [...at, 'oidcConfigRef'], resolveOidcConfig);
  const oidc = ref && {
    // For `validate` the provider may be in another file, and the rest must still be checked.
    ...(provider ?? ANY_OIDC.oidc),
    audience: ref.audience,
    scopes: ref.scopes,
    requiredScopes: ref.requiredScopes,
    impliedScopes: ref.impliedScopes,
    resource: ref.resourceUrl,
  };
  return { type: ref ? 'oidc' : 'anonymous', oidc, authz: resolveAuthz(spec, at, resolver) };
}

/** Maps a key under the gateway's `incomingAuth` to the field that it came from. */
export function incomingFieldPath([, block, key, ...rest]: Path, spec: IncomingSpec, at: Path): Path {
  if (block === 'oidc') return [...at, 'oidcConfigRef'];
  if (spec.authzConfigRef) return [...at, 'authzConfigRef'];
  const isInline = spec.authzConfig?.inline && (key === 'policies' || key === 'entitiesJson');
  return [...at, 'authzConfig', ...(isInline ? ['inline', key, ...rest] : [])];
}

/** The provider is checked in a config of its own, so that a fault names the field of the MCPOIDCConfig. */
export function resolveOidcConfig(spec: Spec<'MCPOIDCConfig'>, resolver: Resolver): JsonObject | undefined {
  const provider = resolveProvider(spec, resolver);
  checkGenerated({ incomingAuth: { type: 'oidc', oidc: { ...provider, audience: 'any' } } }, resolver, {
    origin: (path) => ['spec', spec.type, ...path.slice(2).map((key) => OIDC_KEYS.get(key) ?? key)],
  });
  return provider;
}

function resolveProvider(
  { type, inline, kubernetesServiceAccount: cluster }: Spec<'MCPOIDCConfig'>,
  resolver: Resolver,
): JsonObject | undefined {
  if (type === 'kubernetesServiceAccount' && cluster) return resolveClusterOidc(cluster);
  if (type !== 'inline' || !inline)
    return resolver.fail(['spec', type], `is missing. The type ${type} needs it`);
  const { issuer, jwksUrl, introspectionUrl, clientId, clientSecretRef, caBundleRef } = inline;
  return {
    ...{ issuer, jwksUrl, introspectionUrl, clientId },
    clientSecretEnv:
      clientSecretRef && resolver.secret(clientSecretRef, ['spec', 'inline', 'clientSecretRef']),
    caBundle:
      caBundleRef && resolver.configMapText(caBundleRef.configMapRef, ['spec', 'inline', 'caBundleRef']),
    jwksAllowPrivateIp: inline.jwksAllowPrivateIP || inline.protectedResourceAllowPrivateIP,
    insecureAllowHttp: inline.insecureAllowHTTP,
  };
}

function resolveClusterOidc(
  cluster: NonNullable<Spec<'MCPOIDCConfig'>['kubernetesServiceAccount']>,
): JsonObject {
  const { issuer, introspectionUrl, useClusterAuth } = cluster;
  if (!useClusterAuth) return { issuer, introspectionUrl, jwksUrl: cluster.jwksUrl };
  const jwksUrl = cluster.jwksUrl || `${API_SERVER}/openid/v1/jwks`;
  return {
    ...{ issuer, introspectionUrl, jwksUrl },
    jwksAllowPrivateIp: true,
    caBundlePath: `${TOKEN_FOLDER}/ca.crt`,
    // The pod's token is sent only to the API server, never to an address that a resource names.
    jwksAuthTokenPath: jwksUrl.startsWith(`${API_SERVER}/`) ? `${TOKEN_FOLDER}/token` : undefined,
  };
}

function resolveAuthz(
  { authzConfig, authzConfigRef }: IncomingSpec,
  at: Path,
  resolver: Resolver,
): JsonObject | undefined {
  if (authzConfig && authzConfigRef)
    return resolver.fail(
      [...at, 'authzConfigRef'],
      'cannot be combined with authzConfig. Keep one of the two',
    );
  if (authzConfigRef)
    return resolver.resolveRef(
      'MCPAuthzConfig',
      authzConfigRef.name,
      [...at, 'authzConfigRef'],
      ({ config }, inner) => resolveCedar(config, ['spec', 'config'], inner),
    );
  if (!authzConfig) return undefined;
  const { type, inline, configMap, ...claims } = authzConfig;
  const path = [...at, 'authzConfig', type];
  const other = type === 'inline' ? configMap : inline;
  if (other)
    return resolver.fail(
      [...at, 'authzConfig', 'type'],
      `is ${type}, so the other block would be ignored. Keep only ${type}`,
    );
  if (inline) return { type: 'cedar', ...inline, ...claims };
  if (!configMap) return resolver.fail(path, `is missing. The type ${type} needs it`);
  const text = resolver.configMapText(configMap, path);
  if (text === undefined) return undefined;
  const { type: engine, cedar } = parseOrEmpty(text);
  if (engine !== 'cedarv1')
    return resolver.fail(
      path,
      `the ConfigMap "${configMap.name}" must hold JSON or YAML with "type: cedarv1" and a "cedar" block`,
    );
  return { ...resolveCedar(asObject(cedar), path, resolver), ...claims };
}

/** Takes ToolHive's own policy file, whose keys are in snake case. */
export function resolveCedar(config: JsonObject, at: Path, resolver: Resolver): JsonObject {
  for (const key of Object.keys(omit(config, Object.keys(CEDAR_KEYS))))
    resolver.fail(
      at,
      `the key "${key}" is not supported by this version of vmcp. Known are ${Object.keys(CEDAR_KEYS).join(', ')}`,
    );
  return {
    type: 'cedar',
    ...Object.fromEntries(Object.entries(CEDAR_KEYS).map(([theirs, ours]) => [ours, config[theirs]])),
  };
}

function parseOrEmpty(text: string): JsonObject {
  try {
    return asObject(parse(text, { logLevel: 'error' }));
  } catch {
    return {};
  }
}
