import { unescape as percentDecode } from 'node:querystring';
import { z } from 'zod';
import { resolvePath } from './backends.js';
import { oneOf, optionalText, section } from './fields.js';
import type { Environment } from './variables.js';

const REDIS_URL = /^redis(s?)(\+sentinel)?:\/\/(?:([^:/]*)(?::([^/]*))?@)?([^/@?#]+)((?:\/[^/?#]+)*)\/?$/i;
const HOST_AND_PORT = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i;
const URL_HINT =
  'must be redis://[user:password@]host[:port][/db], or redis+sentinel://host:port,host:port/master[/db]. For TLS write rediss; percent-encode the password';

export interface RedisConfig {
  /** Redis itself, or its Sentinels. */
  readonly hosts: readonly { readonly host: string; readonly port: number }[];
  /** The name under which the Sentinels know the master. */
  readonly master?: string;
  readonly tls: boolean;
  readonly db: number;
  readonly username?: string;
  readonly password?: string;
  readonly sentinelUsername?: string;
  readonly sentinelPassword?: string;
}

export const sessionStorage = section({
  provider: z.preprocess((provider) => provider || 'memory', oneOf(['memory', 'redis'])).default('memory'),
  address: optionalText.refine(
    (address) => !address || parseHost(address, 0),
    'must be host:port. A URL goes under the key "url"',
  ),
  url: optionalText.refine((url) => !url || parseUrl(url, 0), URL_HINT),
  db: z.int().min(0, 'must not be negative').default(0),
  keyPrefix: optionalText.transform((prefix) => prefix ?? 'thv:vmcp:session:'),
  caBundlePath: optionalText,
  caBundle: optionalText,
}).superRefine(({ provider, address, url, caBundlePath, caBundle }, context) => {
  const refuse = (key: string, message: string): void =>
    context.addIssue({ code: 'custom', path: [key], message });
  if (address && url) refuse('url', 'cannot be combined with "address". Keep one of the two');
  if (provider === 'redis' && !address && !url)
    refuse('address', 'is missing. Give it host:port, or a "url"');
  if (provider !== 'redis' && (address || url))
    refuse(url ? 'url' : 'address', 'has no effect. Set provider to redis, or remove it');
  const authority = caBundlePath ? 'caBundlePath' : caBundle && 'caBundle';
  if (authority && !/^rediss/i.test(url ?? ''))
    refuse(authority, 'has no effect without TLS. Give a "url" that starts with rediss, or remove it');
});

export type SessionStorageConfig = z.output<typeof sessionStorage> & { readonly redis?: RedisConfig };

export function resolveSessionStorage(
  config: SessionStorageConfig,
  folder: string,
  environment: Environment,
): SessionStorageConfig {
  const { provider, address, url = `redis://${address}`, db, caBundlePath } = config;
  const redis = provider === 'redis' ? parseUrl(url, db) : undefined;
  return {
    ...config,
    caBundlePath: caBundlePath && resolvePath(folder, caBundlePath),
    redis: redis && {
      ...redis,
      password: redis.password || environment.THV_SESSION_REDIS_PASSWORD || undefined,
      sentinelUsername: environment.VMCP_REDIS_SENTINEL_USERNAME || undefined,
      sentinelPassword: environment.VMCP_REDIS_SENTINEL_PASSWORD || undefined,
    },
  };
}

function parseUrl(url: string, defaultDb: number): RedisConfig | undefined {
  const [, tls, sentinel, username = '', password = '', addresses = '', path = ''] =
    REDIS_URL.exec(url) ?? [];
  const segments = path.split('/').slice(1);
  const master = sentinel && segments.shift();
  const listed = addresses.split(',');
  const hosts = listed.flatMap((address) => parseHost(address, sentinel ? 26379 : 6379) ?? []);
  const isWellFormed = hosts.length === listed.length && /^\d*$/.test(segments.join('/'));
  if (!isWellFormed || (sentinel ? !master : hosts.length > 1)) return undefined;
  return {
    hosts,
    master: master && percentDecode(master),
    tls: Boolean(tls),
    db: Number(segments[0] ?? defaultDb),
    username: percentDecode(username) || undefined,
    password: percentDecode(password),
  };
}

function parseHost(address: string, defaultPort: number): RedisConfig['hosts'][number] | undefined {
  const [, inBrackets, host = inBrackets, port = defaultPort] = HOST_AND_PORT.exec(address) ?? [];
  return host && Number(port) <= 65535 ? { host, port: Number(port) } : undefined;
}
