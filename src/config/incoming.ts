import { z } from 'zod';
import { isLoopback, isPrivateAddress } from '../net/addresses.js';
import { isObject } from '../util/json.js';
import { resolvePath } from './backends.js';
import {
  count,
  duration,
  httpUrl,
  name,
  oneOf,
  optionalText,
  optionalUrl,
  section,
  text,
  unsupported,
} from './fields.js';
import type { Environment } from './variables.js';

// The settings for who may call, what they may call, and how often.

/** These two endpoints answer in formats of their own, not as RFC 7662 describes. */
const PROPRIETARY_INTROSPECTION = /^https:\/\/(oauth2\.googleapis\.com|api\.github\.com)\//;

const scopes = z
  .array(text.refine((scope) => /^[!#-[\]-~]+$/.test(scope), 'must be one scope, with no spaces or quotes'))
  .default([]);

const oidc = section({
  issuer: httpUrl,
  audience: name,
  resource: optionalUrl,
  scopes,
  requiredScopes: scopes,
  impliedScopes: z.record(z.string(), scopes).default({}),
  jwksUrl: optionalUrl,
  introspectionUrl: optionalUrl.refine(
    (url) => !PROPRIETARY_INTROSPECTION.test(url ?? ''),
    "Google's and GitHub's token checks are not supported. Use an RFC 7662 endpoint",
  ),
  clientId: optionalText,
  clientSecretEnv: optionalText,
  caBundlePath: optionalText,
  caBundle: optionalText,
  jwksAuthTokenPath: optionalText,
  insecureAllowHttp: z.boolean().default(false),
  jwksAllowPrivateIp: z.boolean().default(false),
  protectedResourceAllowPrivateIp: z.boolean().default(false),
}).superRefine((value, context) => {
  for (const key of ['issuer', 'jwksUrl', 'introspectionUrl'] as const) {
    const url = URL.canParse(value[key] ?? '') ? new URL(value[key] ?? '') : undefined;
    const refuse = (message: string): void => context.addIssue({ code: 'custom', path: [key], message });
    if (url?.protocol === 'http:' && !value.insecureAllowHttp)
      refuse('must start with https://, unless you set insecureAllowHttp: true');
    if (url && (isLoopback(url.hostname) || isPrivateAddress(url.hostname)) && !allowsPrivateIp(value))
      refuse('is a private address. If that is meant, set jwksAllowPrivateIp: true');
  }
});

export function allowsPrivateIp(
  value: Record<'jwksAllowPrivateIp' | 'protectedResourceAllowPrivateIp', boolean>,
): boolean {
  return value.jwksAllowPrivateIp || value.protectedResourceAllowPrivateIp;
}

const authz = section({
  type: oneOf(['cedar', 'none']),
  policies: z.array(text).default([]),
  entitiesJson: optionalText,
  groupClaimName: optionalText,
  roleClaimName: optionalText,
  groupEntityType: optionalText
    .transform((type) => type ?? 'THVGroup')
    .refine((type) => /^[A-Za-z_]\w*$/.test(type), 'must be one word, such as THVGroup'),
  primaryUpstreamProvider: unsupported('The embedded authorization server'),
});

export const incomingAuth = section({
  type: oneOf(['anonymous', 'local', 'oidc']).default('anonymous'),
  oidc: z
    .preprocess(
      (value) => (isObject(value) && Object.keys(value).length === 0 ? undefined : value),
      oidc.optional(),
    )
    .optional(),
  authz: authz.optional(),
});

export const tls = section({ certFile: name, keyFile: name });

const bucket = section({
  maxTokens: count,
  // ToolHive's config file nests the duration, while its Kubernetes resources do not.
  refillPeriod: z
    .preprocess((period) => (isObject(period) ? period.duration : period), duration)
    .refine((period) => period > 0, 'must be longer than zero'),
});

const buckets = { shared: bucket.optional(), perUser: bucket.optional() };

export const rateLimiting = section({
  ...buckets,
  tools: z.array(section({ name, ...buckets })).default([]),
});

/** Makes the paths absolute, and reads the introspection secret from the environment. */
export function resolveOidc(config: OidcConfig, folder: string, environment: Environment): OidcConfig {
  const { caBundlePath, clientSecretEnv = 'TOOLHIVE_OIDC_CLIENT_SECRET' } = config;
  return {
    ...config,
    caBundlePath: caBundlePath && resolvePath(folder, caBundlePath),
    clientSecret: environment[clientSecretEnv]?.trim(),
  };
}

export type OidcConfig = z.output<typeof oidc> & { readonly clientSecret?: string };
export type AuthzConfig = z.output<typeof authz>;
export type TlsConfig = z.output<typeof tls>;
export type BucketConfig = z.output<typeof bucket>;
export type RateLimitConfig = z.output<typeof rateLimiting>;
