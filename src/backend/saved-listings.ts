import { z } from 'zod';
import type { BackendConfig } from '../config/backends.js';
import type { Listing } from '../core/listing.js';
import { canonicalJson } from '../util/canonical-json.js';
import { sha256Hex } from '../util/digest.js';
import { isObject, type JsonObject } from '../util/json.js';
import { stringifyJson, tryParseJson } from '../util/wire-json.js';
import type { BackendContext } from './context.js';
import { toListing } from './listing.js';
import type { Scope } from './scope.js';

const FORMAT_VERSION = 1;
/** A backend may list different items for each era and each set of client capabilities. */
const MAX_LISTINGS = 8;
/** Limits the writes for a backend whose lists change all the time. */
const MIN_WRITE_GAP_MS = 2000;

/** Items are checked but not copied, because a copy could lose a member and so change the item's digest. */
const itemsWith = <Id extends string>(id: Id) =>
  z.array(
    z.custom<JsonObject & Record<Id, string>>((item) => isObject(item) && typeof item[id] === 'string'),
  );

const savedFile = z.object({
  version: z.literal(FORMAT_VERSION),
  listings: z.array(
    z.object({
      era: z.string().optional(),
      clientCapabilities: z.string(),
      tools: itemsWith('name'),
      prompts: itemsWith('name'),
      resources: itemsWith('uri'),
      resourceTemplates: itemsWith('uriTemplate'),
      capabilities: z.custom<JsonObject>(isObject),
      instructions: z.string().optional(),
    }),
  ),
});

/** One listing, with the kind of client that it was fetched for. */
interface Saved {
  readonly era: string | undefined;
  readonly clientCapabilities: string;
  readonly listing: Listing;
}

/** A backend's last listings, in memory and on disk. They are used until the backend has given a live one. */
export class SavedListings {
  private readonly fileName: string;
  private saved: Saved[];
  private writtenAt = Number.NEGATIVE_INFINITY;
  private pendingWrite: NodeJS.Timeout | undefined;

  constructor(
    config: BackendConfig,
    private readonly context: Pick<BackendContext, 'cacheFolder' | 'settings'>,
  ) {
    // Without authentication, the one user's calls can change these lists. So they must not be reused once there
    // are several users.
    const hasUsers = context.settings().incomingAuth.type === 'oidc';
    this.fileName = `${sha256Hex(canonicalJson({ ...config, start: undefined, hasUsers }))}.json`;
    const { data } = savedFile.safeParse(tryParseJson(context.cacheFolder.read(this.fileName) ?? ''));
    this.saved = (data?.listings ?? [])
      .slice(0, MAX_LISTINGS)
      .map(({ era, clientCapabilities, instructions, ...lists }) => ({
        era,
        clientCapabilities,
        listing: toListing({ ...lists, instructions }),
      }));
    if (data) context.cacheFolder.touch(this.fileName);
  }

  get isEmpty(): boolean {
    return this.saved.length === 0;
  }

  find(scope: Scope): Listing | undefined {
    return this.saved.find((saved) => isFor(saved, scope))?.listing;
  }

  /** The closest match for a scope. The era counts most, because a tool's schema and results may differ by era. */
  nearest({ era, capabilities }: Scope): Listing | undefined {
    const ofEra = this.saved.filter((saved) => saved.era === era);
    const candidates = ofEra.length > 0 ? ofEra : this.saved;
    return (candidates.find((saved) => saved.clientCapabilities === capabilities.key) ?? candidates[0])
      ?.listing;
  }

  /**
   * Saves a listing, unless it was fetched with a caller's own credential. With `outdatesOthers`, a change also
   * drops the listings of other scopes: they are out of date too, and nothing else might renew them.
   */
  save(scope: Scope, live: Listing, { outdatesOthers }: { outdatesOthers: boolean }): void {
    if (scope.credential) return;
    const earlier = this.saved.find((saved) => isFor(saved, scope));
    if (earlier?.listing.digest === live.digest) return;
    const listing = { ...live, freshUntil: 0, isPublic: false };
    const entry = { era: scope.era, clientCapabilities: scope.capabilities.key, listing };
    if (earlier) this.saved = this.saved.map((saved) => (saved === earlier ? entry : saved));
    else if (this.saved.push(entry) > MAX_LISTINGS) this.saved.splice(1, 1);
    if (earlier && outdatesOthers)
      this.saved = this.saved.filter((saved) => saved.listing.digest === live.digest);

    const wait = this.writtenAt + MIN_WRITE_GAP_MS - performance.now();
    if (wait <= 0) this.write();
    else this.pendingWrite ??= setTimeout(() => this.write(), wait).unref();
  }

  flush(): void {
    if (this.pendingWrite) this.write();
  }

  forget(scope: Scope): void {
    this.saved = this.saved.filter((saved) => !isFor(saved, scope));
  }

  private write(): void {
    clearTimeout(this.pendingWrite);
    this.pendingWrite = undefined;
    this.writtenAt = performance.now();
    const listings = this.saved.map(({ listing, ...scope }) => {
      const { tools, prompts, resources, resourceTemplates, capabilities, instructions } = listing;
      return { ...scope, tools, prompts, resources, resourceTemplates, capabilities, instructions };
    });
    this.context.cacheFolder.write(this.fileName, stringifyJson({ version: FORMAT_VERSION, listings }));
  }
}

function isFor(saved: Saved, { era, capabilities, credential }: Scope): boolean {
  return credential === '' && saved.era === era && saved.clientCapabilities === capabilities.key;
}
