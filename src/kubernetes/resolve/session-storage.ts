import type { Path } from '../../config/problems.js';
import { sessionStorage } from '../../config/session-storage.js';
import type { JsonObject } from '../../util/json.js';
import type { Kind, WorkloadSpec } from '../resources/specs.js';
import type { Resolver } from './resolver.js';

const AT = ['spec', 'sessionStorage'];
const URL_WITH_PASSWORD = /:\/\/[^:/]*:[^/]+@/;
const SECRET_VARIABLES = [
  ['passwordRef', 'THV_SESSION_REDIS_PASSWORD'],
  ['sentinelPasswordRef', 'VMCP_REDIS_SENTINEL_PASSWORD'],
  ['sentinelUsernameRef', 'VMCP_REDIS_SENTINEL_USERNAME'],
] as const;

/** Builds the `sessionStorage` of a workload's config. There is none for the provider `memory`. */
export function resolveStorage(
  kind: Kind,
  { sessionStorage: storage }: WorkloadSpec,
  resolver: Resolver,
): JsonObject | undefined {
  if (!storage) return undefined;
  const { provider, address, url, db, caBundleRef } = storage;
  if (provider !== 'redis') {
    if (address || url)
      resolver.warnings.push({
        path: [...AT, url ? 'url' : 'address'],
        message: 'has no effect. Set provider to redis, or remove it',
      });
    return undefined;
  }
  if (url && URL_WITH_PASSWORD.test(url))
    resolver.fail(
      [...AT, 'url'],
      'must not hold a password, which would end up in a ConfigMap. Use passwordRef',
    );
  // The config's own check cannot find this when `validate` lets the ConfigMap be in another file.
  if (caBundleRef && !/^rediss/i.test(url ?? ''))
    resolver.fail([...AT, 'caBundleRef'], 'has no effect without TLS. Give a url that starts with rediss');
  for (const [field, variable] of SECRET_VARIABLES) {
    const ref = storage[field];
    if (ref) resolver.secret(ref, [...AT, field], variable);
  }
  const prefix = storage.keyPrefix || sessionStorage.parse({}).keyPrefix;
  return {
    ...{ provider, address, url, db },
    // The gateway adds its own name to the prefix. It does not know its kind, and knows its namespace only under an
    // operator.
    keyPrefix: `${prefix}${kind.toLowerCase()}:${resolver.namespace}:`,
    caBundle: caBundleRef && resolver.configMapText(caBundleRef.configMapRef, [...AT, 'caBundleRef']),
  };
}

/** Maps a key under the config's `sessionStorage` to the field that it came from. */
export function storageFieldPath([, ...keys]: Path): Path {
  return [...AT, ...keys.map((key) => (key === 'caBundle' ? 'caBundleRef' : key))];
}
