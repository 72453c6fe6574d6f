import { canonicalJson } from '../util/canonical-json.js';
import { sha256Hex } from '../util/digest.js';
import type { JsonObject } from '../util/json.js';

/** A tool or a prompt, as a backend defines it. */
export type Named = JsonObject & { readonly name: string };
export type Resource = JsonObject & { readonly uri: string };
export type ResourceTemplate = JsonObject & { readonly uriTemplate: string };

/** Everything that one backend lists, exactly as it gave it. */
export interface ListingContents {
  readonly tools: readonly Named[];
  readonly prompts: readonly Named[];
  readonly resources: readonly Resource[];
  readonly resourceTemplates: readonly ResourceTemplate[];
  readonly capabilities: JsonObject;
  readonly instructions: string | undefined;
}

/** A backend's lists, with their digest and cache hints. */
export interface Listing extends ListingContents {
  /** Equal for listings with equal contents. */
  readonly digest: string;
  /**
   * From the backend's cache hints: when the lists expire (by `Date.now()`, or 0 without a hint), and whether they
   * are the same for every caller.
   */
  readonly freshUntil: number;
  readonly isPublic: boolean;
}

/** One backend's contribution to a catalog. A backend that is down keeps its names and routes, but is not listed. */
export interface BackendListing {
  readonly backend: string;
  readonly listing: Listing;
  readonly available: boolean;
  /** The listing comes from the cache. It may be shown, but a call has to be authorized against the live one. */
  readonly isCached?: boolean;
}

const digests = new WeakMap<Named, string>();

/** The SHA-256 of everything that a backend says about a tool. */
export function definitionDigest(tool: Named): string {
  const value = digests.get(tool) ?? sha256Hex(canonicalJson(tool), 64);
  digests.set(tool, value);
  return value;
}
