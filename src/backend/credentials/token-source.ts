import type { Sender } from '../../core/call.js';

const EXPIRY_MARGIN_MS = 30_000;

/** Provides the bearer token for a backend. `sender` is missing on requests that the gateway makes for itself. */
export interface TokenSource {
  tokenFor(sender: Sender | undefined): Promise<string | undefined>;
  /** Called when the backend has refused this token, so that it is not used again. */
  discard(token: string, sender: Sender | undefined): void;
  /** Called after a 403, which a refresh would not fix. Returns whether someone has since supplied another token. */
  dropIfSuperseded(token: string): boolean;
  /** Tells a person how to get a token that has these scopes. */
  howToAdd(scopes: readonly string[]): string;
}

/** How long to use a token that lasts `lifetime` milliseconds, so that it cannot expire on its way to the backend. */
export function usableFor(lifetime: number): number {
  return lifetime - Math.min(EXPIRY_MARGIN_MS, lifetime / 2);
}

/** RFC 6749 section 7.1: a token of a type that the client does not understand must not be used. */
export function isBearer(tokenType: unknown): boolean {
  return /^bearer$/i.test(String(tokenType));
}
