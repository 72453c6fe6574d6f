import { isIP } from 'node:net';
import { isHttpUrl } from '../../config/fields.js';
import type { Path } from '../../config/problems.js';
import { addressFamily, createBlockList, isPrivateAddress } from '../../net/addresses.js';
import type { JsonObject } from '../../util/json.js';
import type { Spec } from '../resources/specs.js';
import type { Resolver } from './resolver.js';

const NEVER_NAMES =
  /^((.+\.)?localhost|kubernetes(\.default(\.svc(\..+)?)?)?|metadata(\.google\.internal)?)$/;
const NEVER_RANGES = ['0.0.0.0/8', '127.0.0.0/8', '169.254.0.0/16', '::/127', 'fe80::/10', 'fd00:ec2::254'];
const CLUSTER_NAMES = /^[^.]+$|\.(svc|cluster\.local)$/;

type RemoteSpec = Pick<
  Spec<'MCPServerEntry'>,
  'remoteUrl' | 'transport' | 'headerForward' | 'allowPrivateEndpoint' | 'caBundleRef'
>;

/** The gateway's backend entry for an MCPServerEntry or an MCPRemoteProxy. */
export function resolveRemoteBackend(name: string, spec: RemoteSpec, resolver: Resolver): JsonObject {
  const { remoteUrl: url, transport, headerForward, caBundleRef } = spec;
  const problem = whyRefused(spec, resolver.isLocal);
  if (problem) resolver.fail(['spec', 'remoteUrl'], problem);
  const fromSecrets = headerForward?.addHeadersFromSecret.map(({ headerName, valueSecretRef }, index) => [
    headerName,
    resolver.secret(valueSecretRef, ['spec', 'headerForward', 'addHeadersFromSecret', index]),
  ]);
  return {
    ...{ name, url, transport },
    headers: headerForward?.addPlaintextHeaders,
    headersEnv: fromSecrets && Object.fromEntries(fromSecrets),
    caBundle: caBundleRef && resolver.configMapText(caBundleRef.configMapRef, ['spec', 'caBundleRef']),
  };
}

/** Maps a key of a member's backend entry or strategy to the field that it came from. */
export function memberFieldPath([top, , key, ...rest]: Path): Path | undefined {
  if (top === 'outgoingAuth') return ['spec', 'externalAuthConfigRef'];
  if (top !== 'backends') return undefined;
  if (key === 'headers') return ['spec', 'headerForward', 'addPlaintextHeaders', ...rest];
  if (key === 'headersEnv') return ['spec', 'headerForward', 'addHeadersFromSecret', ...rest];
  return key === 'caBundle' ? ['spec', 'caBundleRef'] : undefined;
}

/**
 * Judges a URL by its text alone. Someone who may write a member must not be able to point the gateway at its own
 * pod, its node or the API server.
 */
function whyRefused(
  { remoteUrl, allowPrivateEndpoint }: RemoteSpec,
  isOnLaptop: boolean,
): string | undefined {
  if (!isHttpUrl(remoteUrl)) return 'must be a full URL that starts with http:// or https://';
  const { hostname, username, password } = new URL(remoteUrl);
  if (isOnLaptop) return undefined;
  if (username || password)
    return 'must not hold credentials, which would end up in a ConfigMap. Use an MCPExternalAuthConfig';
  const host = hostname.replace(/^\[|\]$|\.$/g, '');
  if (isIP(host) ? createBlockList(NEVER_RANGES).check(host, addressFamily(host)) : NEVER_NAMES.test(host))
    return 'is a loopback, link-local, metadata or API server address, which a gateway in a cluster never calls. That is the verdict for a cluster: name another, or check the file for a laptop with "vmcp validate --print -c FILE"';
  const isPrivate = isIP(host) ? isPrivateAddress(host) : CLUSTER_NAMES.test(host);
  return isPrivate && !allowPrivateEndpoint
    ? 'is a private address. If that is meant, set allowPrivateEndpoint: true'
    : undefined;
}
