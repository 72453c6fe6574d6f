import { homedir } from 'node:os';
import { join } from 'node:path';
import { z } from 'zod';
import { HEADER_NAME } from '../protocol/mirrored-headers.js';
import { sha256Hex } from '../util/digest.js';
import { type BackendConfig, headerName, headerValue, resolvePath } from './backends.js';
import { httpUrl, name, oneOf, optionalText, partlySupported, section, text, unsupported } from './fields.js';
import type { Environment } from './variables.js';

// The credentials that the gateway sends to backends.

export const TOKEN_TYPE_URN = 'urn:ietf:params:oauth:token-type:';

/** The block that holds the settings of each strategy. */
export const STRATEGY_BLOCKS = {
  header_injection: 'headerInjection',
  bearer_token: 'bearerToken',
  token_exchange: 'tokenExchange',
  client_credentials: 'clientCredentials',
  oauth: 'oauth',
} as const;

/** These headers authenticate the client to the gateway, or describe only one hop. */
const NEVER_PASSED =
  /^(authorization|cookie|host|connection|keep-alive|te|trailer|upgrade|expect|http2-settings|proxy-.*|transfer-encoding|content-.*|accept|accept-encoding|last-event-id|mcp-.*|forwarded|x-forwarded-(for|host|proto)|x-real-ip)$/i;

export const passthroughHeaders = z.array(
  text
    .refine((header) => HEADER_NAME.test(header), 'is not a header name. Use letters, digits and dashes')
    .refine((header) => !NEVER_PASSED.test(header), 'is never passed to a backend. Remove it')
    .transform((header) => header.toLowerCase()),
);

const client = {
  clientId: optionalText,
  clientSecret: optionalText,
  clientSecretEnv: optionalText,
  scopes: z.array(text).default([]),
};
const grant = { tokenUrl: httpUrl, ...client, audience: optionalText, resource: optionalText };

const strategy = section({
  type: partlySupported(
    ['unauthenticated', 'header_injection', 'bearer_token', 'token_exchange', 'client_credentials', 'oauth'],
    ['upstream_inject', 'aws_sts', 'xaa', 'obo'],
  ),
  headerInjection: section({
    headerName,
    headerValue: headerValue.optional(),
    headerValueEnv: optionalText,
  }).optional(),
  bearerToken: section({ tokenEnv: name }).optional(),
  tokenExchange: section({
    ...grant,
    subjectTokenType: z
      .preprocess(
        (type) => String(type || 'access_token').replace(TOKEN_TYPE_URN, ''),
        oneOf(['access_token', 'id_token', 'jwt']),
      )
      .default('access_token'),
    subjectProviderName: unsupported('The embedded authorization server'),
  }).optional(),
  clientCredentials: section({ ...grant, clientId: name }).optional(),
  oauth: section({
    ...client,
    callbackPort: z.int().min(0, 'must be a port').max(65535, 'must be a port').optional(),
    tokenFile: optionalText,
    assumePkce: z.boolean().optional(),
  }).optional(),
  upstreamInject: unsupported('Upstream token injection'),
  awsSts: unsupported('AWS STS'),
  xaa: unsupported('Cross-app access'),
  obo: unsupported('On-behalf-of exchange'),
});

export const outgoingAuth = section({
  source: oneOf(['inline', 'discovered']).default('inline'),
  default: strategy.optional(),
  backends: z.record(z.string(), strategy).default({}),
});

/** Adds an HTTP backend's strategy, and reads the secrets that it names from the environment. */
export function withStrategy(
  backend: BackendConfig,
  outgoing: z.output<typeof outgoingAuth>,
  folder: string,
  environment: Environment,
): BackendConfig {
  const own = Object.hasOwn(outgoing.backends, backend.name) ? outgoing.backends[backend.name] : undefined;
  const { type, headerInjection, bearerToken, tokenExchange, clientCredentials, oauth } =
    own ?? outgoing.default ?? {};
  if (backend.transport === 'stdio') return backend;
  const secret = (literal?: string, variable?: string): string | undefined =>
    literal || (variable && environment[variable]?.trim());

  if (type === 'header_injection' && headerInjection) {
    const value = secret(headerInjection.headerValue, headerInjection.headerValueEnv) ?? '';
    return { ...backend, headers: { ...backend.headers, [headerInjection.headerName]: value } };
  }
  if (type === 'bearer_token')
    return {
      ...backend,
      headers: { ...backend.headers, Authorization: `Bearer ${secret(undefined, bearerToken?.tokenEnv)}` },
    };
  if (type === 'oauth') {
    const clientSecret = secret(oauth?.clientSecret, oauth?.clientSecretEnv);
    const tokenFile = resolvePath(folder, oauth?.tokenFile ?? defaultTokenFile(backend, environment));
    return { ...backend, auth: { scopes: [], ...oauth, type, clientSecret, tokenFile } };
  }
  const settings = tokenExchange ?? clientCredentials;
  if (!settings || (type !== 'token_exchange' && type !== 'client_credentials')) return backend;
  return {
    ...backend,
    auth: { ...settings, type, clientSecret: secret(settings.clientSecret, settings.clientSecretEnv) },
  };
}

/** The file's name includes a hash of the URL, so that two configs whose backends have the same name keep separate logins. */
function defaultTokenFile(
  { name, url }: { name: string; url: string },
  { XDG_STATE_HOME }: Environment,
): string {
  const folder = join(XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'vmcp', 'logins');
  return join(folder, `${name.replace(/[^\w-]/g, '_')}-${sha256Hex(url, 12)}.json`);
}
