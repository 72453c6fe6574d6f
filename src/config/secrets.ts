import { unescape as percentDecode } from 'node:querystring';
import { looksSecret, withoutScheme } from '../core/secrets.js';
import { basicCredentials, basicCredentialsFromUrl } from '../net/client-authentication.js';
import type { BackendConfig } from './backends.js';
import type { Config } from './schema.js';

const URL_PASSWORD = /:\/\/[^/:@\s]*:([^/@\s]+)@/;
/**
 * These variables do not count as secrets. Masking a folder or a word such as "production" would hide it in every
 * event and error.
 */
const PLAIN_SETTING = /(^|_)(DIR|DIRECTORY|FOLDER|FILE|PATH|ROOT|HOME|ENV|MODE|LEVEL|LANG|TZ|REGION)S?$/i;
const QUERY_PARAMETER = /[?&]([\w.-]+)=([^&#\s]+)/g;

/** The values in a backend's entry that may be credentials. When in doubt, a value counts as one. */
export function findSecrets(backend: BackendConfig): string[] {
  if (backend.transport === 'stdio') {
    const values = Object.values(backend.env);
    const doubtful = Object.entries(backend.env).flatMap(([name, value]) =>
      PLAIN_SETTING.test(name) && !namesSecret(name) ? [] : value,
    );
    return [...doubtful, ...values.flatMap(secretsInUrl), ...backend.args.flatMap(secretsInArgument)];
  }
  const { username, password, search, searchParams } = new URL(backend.url);
  const headers = Object.values(backend.headers);
  return [
    ...headers,
    ...headers.map(withoutScheme),
    backend.auth?.clientSecret ?? '',
    basicCredentials(backend.auth ?? {}) ?? '',
    username,
    password,
    percentDecode(password),
    basicCredentialsFromUrl(backend.url) ?? '',
    search,
    ...searchParams.values(),
  ];
}

/** The credentials for Redis, collectors and the embedding service. */
export function findServiceSecrets({
  sessionStorage: { redis },
  telemetry,
  audit,
  optimizer,
}: Config): string[] {
  const headers = [telemetry, audit.otlp].flatMap((collector) => Object.values(collector?.headers ?? {}));
  headers.push(...Object.values(optimizer?.embeddingHeaders ?? {}));
  return [
    redis?.password ?? '',
    redis?.sentinelPassword ?? '',
    optimizer?.apiKey ?? '',
    ...headers,
    ...headers.map(withoutScheme),
  ];
}

/** `--token VALUE`, `--token=VALUE`, `Authorization: Bearer VALUE`, or a URL with credentials. */
function secretsInArgument(argument: string, index: number, all: readonly string[]): string[] {
  const flag = all[index - 1] ?? '';
  if (/^--?[\w-]+$/.test(flag) && namesSecret(flag)) return [argument];
  const [, key = '', value = ''] = /^([\w-]+)[=:]\s*(.+)$/.exec(argument) ?? [];
  return namesSecret(key) ? [value, withoutScheme(value)] : secretsInUrl(argument);
}

function secretsInUrl(text: string): string[] {
  const inQuery = [...text.matchAll(QUERY_PARAMETER)].flatMap(([, key = '', value = '']) =>
    namesSecret(key) ? [value] : [],
  );
  return [...(URL_PASSWORD.exec(text)?.slice(1) ?? []), ...inQuery];
}

/**
 * This matches more than `looksSecret`, because a plain "key" is a credential far more often in a config than in a
 * tool's arguments.
 */
export function namesSecret(name: string): boolean {
  return looksSecret(name) || /(^|[-_])(key|pat)$/i.test(name);
}
