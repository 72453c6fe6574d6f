import { mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { OAuthTokens } from '@modelcontextprotocol/client';
import { z } from 'zod';
import { pollWhile } from '../../util/async.js';
import { errorCode } from '../../util/errors.js';
import { replaceFile } from '../../util/files.js';
import { usableFor } from './token-source.js';

const FORMAT_VERSION = 1;
/** This is longer than a refresh can take, so a lock this old was left by a process that died. */
const STALE_LOCK_MS = 15_000;

const savedLogin = z.object({
  version: z.literal(FORMAT_VERSION),
  /** The backend that the tokens are for. They are sent to no other. */
  url: z.string(),
  issuer: z.string(),
  tokenEndpoint: z.string(),
  authMethods: z.array(z.string()).optional(),
  resource: z.string().optional(),
  /** The scopes that were requested, so that a login for more scopes can request them again. */
  scope: z.string().optional(),
  /** A client secret is saved only if dynamic registration issued it. One from the config is not copied here. */
  client: z.object({
    client_id: z.string(),
    client_secret: z.string().optional(),
    token_endpoint_auth_method: z.string().optional(),
  }),
  accessToken: z.string(),
  refreshToken: z.string().optional(),
  /** When to refresh, by `Date.now()`. It is missing if the server did not say when the token expires. */
  refreshAt: z.number().optional(),
});

/** The contents of a token file. */
export type SavedLogin = z.output<typeof savedLogin>;
export type LoginSite = Omit<SavedLogin, 'version' | 'accessToken' | 'refreshToken' | 'refreshAt'>;

export function loginWith(site: LoginSite, tokens: OAuthTokens): SavedLogin {
  return savedLogin.parse({
    ...site,
    version: FORMAT_VERSION,
    accessToken: tokens.access_token,
    refreshToken: tokens.refresh_token,
    refreshAt: tokens.expires_in ? Math.floor(Date.now() + usableFor(tokens.expires_in * 1000)) : undefined,
  });
}

/** Returns undefined if the file is missing, is not a login that this version can read, or is for another URL. */
export function readLogin(file: string, url: string): SavedLogin | undefined {
  try {
    const login = savedLogin.parse(JSON.parse(readFileSync(file, 'utf8')));
    return login.url === withoutSecrets(url) ? login : undefined;
  } catch {
    return undefined;
  }
}

export function writeLogin(file: string, login: SavedLogin): void {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  replaceFile(file, `${JSON.stringify({ ...login, url: withoutSecrets(login.url) }, null, 2)}\n`, 0o600);
}

/** Gateways that share a file take turns, because a server revokes the login if a refresh token is used twice. */
export async function withLock<T>(file: string, work: () => Promise<T>): Promise<T> {
  const lock = `${file}.lock`;
  let isHeld = false;
  const isHeldByOther = (): boolean => {
    try {
      if (Date.now() - (statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Date.now()) > STALE_LOCK_MS)
        rmSync(lock, { force: true });
      writeFileSync(lock, '', { flag: 'wx' });
      isHeld = true;
      return false;
    } catch (error) {
      // If the lock cannot be written, no other process can be writing the token file either.
      return errorCode(error) === 'EEXIST';
    }
  };
  await pollWhile(isHeldByOther, 2 * STALE_LOCK_MS);
  try {
    return await work();
  } finally {
    if (isHeld) rmSync(lock, { force: true });
  }
}

function withoutSecrets(url: string): string {
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}
