import { lookup } from 'node:dns';
import { BlockList, isIP, type LookupFunction } from 'node:net';
import { errorMessage } from '../util/errors.js';

const PRIVATE_RANGES = createBlockList([
  ...[
    '0.0.0.0/8',
    '10.0.0.0/8',
    '100.64.0.0/10',
    '127.0.0.0/8',
    '169.254.0.0/16',
    '172.16.0.0/12',
    '192.168.0.0/16',
  ],
  ...['::/127', 'fc00::/7', 'fe80::/10'],
]);

export class PrivateAddressError extends Error {}

/** Whether the host is a literal loopback, link-local or private address. A host name never is. */
export function isPrivateAddress(host: string): boolean {
  const address = host.replace(/^\[|\]$/g, '');
  return isIP(address) !== 0 && PRIVATE_RANGES.check(address, addressFamily(address));
}

/**
 * A DNS lookup that refuses private addresses. It checks the addresses that the socket will use, so a name cannot
 * resolve differently between the check and the connection.
 */
export const publicLookup: LookupFunction = (hostname, options, callback) => {
  lookup(hostname, options, (error, found, family) => {
    const addresses = typeof found === 'string' ? [found] : (found ?? []).map(({ address }) => address);
    callback(addresses.some(isPrivateAddress) ? new PrivateAddressError() : error, found, family);
  });
};

export function addressFamily(address: string): 'ipv4' | 'ipv6' {
  return isIP(address) === 4 ? 'ipv4' : 'ipv6';
}

/** Takes addresses and ranges such as `10.0.0.0/8`. */
export function createBlockList(ranges: readonly string[]): BlockList {
  const list = new BlockList();
  for (const range of ranges) {
    const [address = '', prefix] = range.split('/');
    if (prefix === undefined) list.addAddress(address, addressFamily(address));
    else list.addSubnet(address, Number(prefix), addressFamily(address));
  }
  return list;
}

/** Takes a host name as `--host` or `URL.hostname` gives it. */
export function isLoopback(hostname: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(hostname);
}

/** Whether others on the network could read what is sent to this URL. */
export function isCleartextUrl(url: string): boolean {
  const { protocol, hostname } = new URL(url);
  return protocol === 'http:' && !isLoopback(hostname) && !hostname.endsWith('.localhost');
}

/** Whether a server that listens on this host accepts connections on every interface. */
export function isWildcardHost(host: string): boolean {
  return host === '0.0.0.0' || host === '::';
}

export function cannotListen(host: string, port: number, error: unknown): never {
  throw new Error(
    `Cannot listen on ${host}:${port} (${errorMessage(error)}). Choose another --port or --host`,
  );
}
