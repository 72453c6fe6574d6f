import { canonicalJson } from '../util/canonical-json.js';
import { sha256Hex } from '../util/digest.js';
import type { JsonObject } from '../util/json.js';

export type Named = JsonObject & { readonly name: string };
export type Resource = JsonObject & { readonly uri: string };
export type ResourceTemplate = JsonObject & { readonly uriTemplate: string };

/** Everything that one backend offers, exactly as it gave it. */
export interface ListingContents {
  readonly tools: readonly Named[];
  readonly prompts: readonly Named[];
  readonly resources: readonly Resource[];
  readonly resourceTemplates: readonly ResourceTemplate[];
  readonly capabilities: JsonObject;
  readonly instructions: string | undefined;
}

export interface Listing extends ListingContents {
  /** Equal for listings with equal contents. */
  readonly digest: string;
  /** The backend's cache hints: until when (by `Date.now()`, 0 for no hint), and whether for any caller. */
  readonly freshUntil: number;
  readonly isPublic: boolean;
}

/** A backend's share of a catalog. One that is down keeps its names and routes, but is not listed. */
export interface BackendListing {
  readonly backend: string;
  readonly listing: Listing;
  readonly available: boolean;
  /** The listing is a saved one. It may be shown, but a call has to be judged on the live one. */
  readonly isCached?: boolean;
}

const digests = new WeakMap<Named, string>();

/** The SHA-256 of everything that a backend says about a tool. */
export function definitionDigest(tool: Named): string {
  const value = digests.get(tool) ?? sha256Hex(canonicalJson(tool), 64);
  digests.set(tool, value);
  return value;
}
