import type { Sender } from '../../core/call.js';

const EXPIRY_MARGIN_MS = 30_000;

/** Gives the bearer token for a backend. `sender` is missing on requests that the gateway makes for itself. */
export interface TokenSource {
  tokenFor(sender: Sender | undefined): Promise<string | undefined>;
  /** The backend has refused this token, so it must not be given out again. */
  discard(token: string, sender: Sender | undefined): void;
  /** The backend has answered this token with 403, which a renewal would not mend. Tells whether a person has supplied another. */
  dropIfSuperseded(token: string): boolean;
  /** Tells a person how to get a token that has these scopes. */
  howToAdd(scopes: readonly string[]): string;
}

/** How long a token that lasts `lifetime` milliseconds is used: it must not end on its way to the backend. */
export function usableFor(lifetime: number): number {
  return lifetime - Math.min(EXPIRY_MARGIN_MS, lifetime / 2);
}

/** RFC 6749 section 7.1: a token of a type that the client does not understand must not be used. */
export function isBearer(tokenType: unknown): boolean {
  return /^bearer$/i.test(String(tokenType));
}
