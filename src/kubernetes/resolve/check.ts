import { checkConfig, type Inspect } from '../../config/load.js';
import { describePath, type Path, type Problem } from '../../config/problems.js';
import type { Environment } from '../../config/variables.js';
import { asArray, asObject, asString, isObject, type JsonObject, omit } from '../../util/json.js';
import { plain } from '../resources/resource.js';
import type { Resolver } from './resolver.js';

/** A placeholder provider, for when only one part of a config is checked. */
export const ANY_OIDC = { type: 'oidc', oidc: { issuer: 'https://issuer.example', audience: 'any' } };

/** Rewrites the remedies that name a config key which a resource spells differently. */
const IN_RESOURCE_TERMS = [
  ['insecureAllowHttp', 'insecureAllowHTTP'],
  ['jwksAllowPrivateIp', 'jwksAllowPrivateIP'],
  [
    'incomingAuth.type to oidc, or use client_credentials',
    "the VirtualMCPServer's incomingAuth.type to oidc",
  ],
  ['the variable must hold', 'the Secret must hold'],
] as const;

export interface CheckOptions {
  /** Says where in the resource a key of the config came from. */
  origin?(path: Path): Path | undefined;
  /** Variables in addition to the resolver's own. */
  readonly secrets?: readonly Environment[];
  readonly inspect?: Inspect;
}

/**
 * Runs a generated config through the gateway's own checks, so that a pod never starts with one that it would
 * refuse.
 */
export function checkGenerated(
  content: JsonObject,
  resolver: Resolver,
  { origin, secrets = [], inspect }: CheckOptions = {},
): void {
  // A reference that could not be followed has left gaps in the config, which would only be reported a second time.
  if (resolver.faults.length > 0) return;
  const environment: Environment = Object.assign(
    { VMCP_NAME: 'any', VMCP_NAMESPACE: 'any' },
    resolver.environment,
    ...secrets,
  );
  const { errors, warnings } = checkConfig(withoutFiles(plain(content)), '/', environment, inspect);
  const placed = ({ path, message: original }: Problem): Problem => {
    const reworded = IN_RESOURCE_TERMS.reduce((text, [from, to]) => text.replace(from, to), original);
    const message = [reworded, ...aboutSecretAt(path, content, resolver)].join('. ');
    const at = origin?.(path);
    return at
      ? { path: at, message }
      : { path: [], message: `in the gateway's config, ${describePath(path)}: ${message}` };
  };
  resolver.faults.push(...errors.map(placed));
  resolver.warnings.push(...warnings.map(placed));
}

/** Names the Secret behind a key, because the generated config has only a variable there. */
function aboutSecretAt(path: Path, content: JsonObject, resolver: Resolver): string[] {
  const variable = path.reduce<unknown>(
    (value, key) => (typeof key === 'number' ? asArray(value)[key] : asObject(value)[String(key)]),
    content,
  );
  const ref = resolver.secrets.get(asString(variable) ?? '');
  if (!ref) return [];
  const remedy = resolver.remedyFor(ref);
  return [`See the key "${ref.key}" of the Secret "${ref.name}"`, ...(remedy ? [remedy] : [])];
}

/**
 * Removes the paths of files in the pod. The process that checks the config does not have them, and must not open
 * its own files instead.
 */
function withoutFiles(content: JsonObject): JsonObject {
  const { oidc, ...incomingAuth } = asObject(content.incomingAuth);
  const { otlp, ...audit } = asObject(content.audit);
  const withoutAuthority = (collector: unknown): unknown =>
    isObject(collector) ? omit(collector, ['caCertPath']) : collector;
  return {
    ...omit(content, ['pinFile']),
    audit: { ...omit(audit, ['signingKeyFile', 'encryptDataTo']), otlp: withoutAuthority(otlp) },
    telemetry: withoutAuthority(content.telemetry),
    incomingAuth: { ...incomingAuth, oidc: oidc && omit(asObject(oidc), ['caBundlePath']) },
    backends: asArray(content.backends).map((backend) => omit(asObject(backend), ['caBundlePath'])),
  };
}
