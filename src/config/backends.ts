import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseEnv } from 'node:util';
import { z } from 'zod';
import type { OAuthClient } from '../net/client-authentication.js';
import { HEADER_NAME } from '../protocol/mirrored-headers.js';
import { expandHome } from '../util/files.js';
import { asObject, mapValues } from '../util/json.js';
import { name, oneOf, optionalText, section, text } from './fields.js';
import type { Problem } from './problems.js';
import { cannotBeRead, readText } from './read-text.js';

const SESSION_POLICIES = ['perClient', 'perUser', 'shared'] as const;
const START_POLICIES = ['always', 'onDemand'] as const;
const RESERVED_HEADER =
  /^(connection|content-length|transfer-encoding|keep-alive|upgrade|expect|mcp-session-id)$/i;

/** The settings that every backend has. */
interface CommonConfig {
  readonly name: string;
  readonly sessions: (typeof SESSION_POLICIES)[number];
  readonly forwardRoots: boolean;
  /** Only a backend with a command has this. */
  readonly start?: (typeof START_POLICIES)[number];
  /**
   * No config key sets this. It means that the backend's pins come from a `vmcp pin` that listed tools in only one
   * era.
   */
  readonly isPinnedInOneEra?: boolean;
}

/** A backend that speaks MCP over stdio. */
export interface StdioBackendConfig extends CommonConfig {
  readonly transport: 'stdio';
  readonly command: string;
  readonly args: readonly string[];
  readonly env: Readonly<Record<string, string>>;
  readonly cwd: string;
  /** A running container to attach to, instead of a command to start. */
  readonly attach?: AttachTarget;
}

interface ClientAuth extends OAuthClient {
  readonly scopes: readonly string[];
}

export interface GrantAuth extends ClientAuth {
  readonly type: 'token_exchange' | 'client_credentials';
  readonly tokenUrl: string;
  readonly audience?: string;
  readonly resource?: string;
  readonly subjectTokenType?: string;
}

export interface LoginAuth extends ClientAuth {
  readonly type: 'oauth';
  readonly callbackPort?: number;
  readonly tokenFile: string;
  readonly assumePkce?: boolean;
}

/** A backend at a URL. */
export interface HttpBackendConfig extends CommonConfig {
  /** If it is undefined, the transport is detected. */
  readonly transport: 'streamable-http' | 'sse' | undefined;
  readonly url: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly caBundlePath?: string;
  readonly caBundle?: string;
  readonly preferSessions?: boolean;
  /** The strategy that provides its bearer token. */
  readonly auth?: GrantAuth | LoginAuth;
}

export type BackendConfig = StdioBackendConfig | HttpBackendConfig;

export const headerName = z
  .string()
  .regex(HEADER_NAME, 'is not a header name. Use letters, digits and dashes')
  .refine((header) => !RESERVED_HEADER.test(header), 'is a header that vmcp sets itself. Remove it');

// A token pasted from a file often ends in a newline.
export const headerValue = text
  .transform((value) => value.trim())
  .refine((value) => /^[\t\x20-\x7e\x80-\xff]*$/.test(value), 'must be one line of Latin-1 text');

const attachTarget = section({ namespace: optionalText, pod: name, container: name });

export const backendEntry = section({
  name,
  disabled: z.boolean().default(false),
  transport: z
    .preprocess(
      (transport) => (/^http$/i.test(String(transport)) ? 'streamable-http' : transport || undefined),
      oneOf(['stdio', 'streamable-http', 'sse']).optional(),
    )
    .optional(),
  url: optionalText,
  headers: z.record(headerName, headerValue).default({}),
  headersEnv: z.record(headerName, name).optional(),
  preferSessions: z.boolean().optional(),
  attach: attachTarget.optional(),
  command: optionalText,
  args: z.array(text).default([]),
  env: z.record(z.string(), text).default({}),
  envFile: optionalText,
  cwd: optionalText,
  start: oneOf(START_POLICIES).optional(),
  sessions: oneOf(SESSION_POLICIES).optional(),
  forwardRoots: z.boolean().optional(),
  type: z.enum(['', 'entry'], 'can only be "entry". For stdio or HTTP, use the key "transport"').optional(),
  caBundlePath: optionalText,
  caBundle: optionalText,
  metadata: z.record(z.string(), text).optional(),
});

export type AttachTarget = z.output<typeof attachTarget>;
export type BackendEntry = z.output<typeof backendEntry>;

/** Fills in the defaults of a validated entry, which depend on its transport. Relative paths start at `folder`. */
export function resolveBackend(entry: BackendEntry, folder: string): BackendConfig {
  const { name, sessions, forwardRoots, transport, command, url = '', headers, attach } = entry;
  // A container has only one stdin, so it can have only one connection.
  if (attach)
    return {
      name,
      transport: 'stdio',
      attach,
      command: '',
      args: [],
      env: {},
      cwd: '',
      sessions: 'shared',
      forwardRoots: false,
    };
  if (command === undefined) {
    return {
      name,
      transport: transport === 'stdio' ? undefined : transport,
      url,
      headers,
      caBundlePath: entry.caBundlePath && resolvePath(folder, entry.caBundlePath),
      caBundle: entry.caBundle,
      preferSessions: entry.preferSessions,
      sessions: sessions ?? 'perClient',
      forwardRoots: forwardRoots ?? true,
    };
  }
  const fromFile = entry.envFile ? parseEnv(readText(resolvePath(folder, entry.envFile))) : {};
  return {
    name,
    transport: 'stdio',
    // A bare name is looked up on PATH.
    command: /[\\/]/.test(command) ? resolvePath(folder, command) : command,
    args: entry.args,
    env: mapValues({ ...fromFile, ...entry.env }, String),
    cwd: resolvePath(folder, entry.cwd ?? '.'),
    start: entry.start,
    sessions: sessions ?? 'perUser',
    forwardRoots: forwardRoots ?? false,
  };
}

/**
 * Takes the entries before they are validated, so that a missing file is reported together with every other
 * problem.
 */
export function envFileErrors(entries: readonly unknown[], folder: string): Problem[] {
  return entries.map(asObject).flatMap(({ command, disabled, envFile }, index) => {
    try {
      if (command && envFile && disabled !== true) readText(resolvePath(folder, String(envFile)));
      return [];
    } catch (error) {
      return [{ path: ['backends', index, 'envFile'], message: cannotBeRead(error) }];
    }
  });
}

/** A whole command line in `command` gets only a warning, because a program's name may contain spaces too. */
export function commandWarnings(entries: readonly BackendEntry[], folder: string): Problem[] {
  const message = 'looks like a command line, but is run as one program. Put its arguments in "args"';
  return entries.flatMap(({ command = '', disabled }, index) =>
    !disabled && /^[^\s\\/]+\s|\s-/.test(command) && !existsSync(resolvePath(folder, command))
      ? [{ path: ['backends', index, 'command'], message }]
      : [],
  );
}

export function resolvePath(folder: string, path: string): string {
  return resolve(folder, expandHome(path));
}
