import type { LRUCache } from 'lru-cache';
import { growingCache } from '../util/lru.js';
import type { PassthroughHeaders } from './call.js';

export const MASK = '[REDACTED]';

/** Masking a shorter value would blank out ordinary words and numbers. */
export const SHORTEST_SECRET = 6;

/** A part of a token that is too long to be an ordinary word. */
const TOKEN_PART = /[\w-]{12,}/g;
const MAX_TOKEN_PARTS = 100_000;

const SECRET_NAME =
  /pass(word|wd|phrase)|secret|token(?!s)|authorization|credential|cookie|(api|access|private)[-_ ]?key/i;

export function looksSecret(name: string): boolean {
  return SECRET_NAME.test(name);
}

export function withoutScheme(headerValue: string): string {
  return headerValue.replace(/^\w+\s+/, '');
}

/** The secrets that the gateway holds. Text from a backend is masked with them before it is logged. */
export class Secrets {
  private values: string[] = [];
  private tokenParts: LRUCache<string, true> | undefined;

  add(values: Iterable<string>): void {
    const all = new Set(
      [...this.values, ...[...values].flatMap(printedForms)].filter(
        (value) => value.length >= SHORTEST_SECRET,
      ),
    );
    // Longest first, so that a secret which contains another is masked whole.
    this.values = [...all].sort((a, b) => b.length - a.length);
  }

  /** Adds a token that was issued while the gateway runs. There are too many of those to search for one by one. */
  remember(token: string): void {
    this.tokenParts ??= growingCache(MAX_TOKEN_PARTS);
    for (const [part] of token.matchAll(TOKEN_PART)) this.tokenParts.set(part, true);
  }

  mask(text: string): string {
    const { tokenParts } = this;
    const masked = this.values.reduce((rest, value) => rest.replaceAll(value, MASK), text);
    return tokenParts ? masked.replace(TOKEN_PART, (part) => (tokenParts.has(part) ? MASK : part)) : masked;
  }
}

/**
 * The secrets in a caller's passthrough headers. They are kept apart from the gateway's own, because a caller
 * chooses them and could otherwise mask any word for everyone.
 */
export function passthroughSecrets(passthrough: PassthroughHeaders | undefined): Secrets | undefined {
  if (!passthrough?.digest) return undefined;
  const secrets = new Secrets();
  secrets.add(Object.values(passthrough.credentials).flatMap((value) => [value, withoutScheme(value)]));
  return secrets;
}

/** A backend may print a secret inside JSON, and its output is logged line by line. */
function printedForms(secret: string): string[] {
  return [secret, JSON.stringify(secret).slice(1, -1), ...secret.split('\n').map((line) => line.trim())];
}
