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

/** The `sessionStorage` of a workload's config. For memory there is none. */
export function sessionStorageOf(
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
  // The config's own check sees no bundle when `validate` lets the ConfigMap be elsewhere.
  if (caBundleRef && !/^rediss/i.test(url ?? ''))
    resolver.fail([...AT, 'caBundleRef'], 'has no effect without TLS. Give a url that starts with rediss');
  for (const [field, variable] of SECRET_VARIABLES) {
    const ref = storage[field];
    if (ref) resolver.secret(ref, [...AT, field], variable);
  }
  const prefix = storage.keyPrefix || sessionStorage.parse({}).keyPrefix;
  return {
    ...{ provider, address, url, db },
    // vmcp adds its name. It does not know its kind, and only a gateway with an operator knows its namespace.
    keyPrefix: `${prefix}${kind.toLowerCase()}:${resolver.namespace}:`,
    caBundle: caBundleRef && resolver.configMapText(caBundleRef.configMapRef, [...AT, 'caBundleRef']),
  };
}

/** Where a key under the config's `sessionStorage` came from. */
export function storageOriginOf([, ...keys]: Path): Path {
  return [...AT, ...keys.map((key) => (key === 'caBundle' ? 'caBundleRef' : key))];
}
