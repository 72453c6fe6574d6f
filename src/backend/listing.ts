import type { Cancellation } from '../core/cancellation.js';
import { isPeerError } from '../core/failure.js';
import type { Listing, ListingContents, Named } from '../core/listing.js';
import type { Logger } from '../core/logger.js';
import { ErrorCode } from '../protocol/jsonrpc.js';
import { sha256Hex } from '../util/digest.js';
import { asArray, isObject, type JsonObject } from '../util/json.js';
import type { Connection } from './connection.js';
import { checkTool } from './tool-check.js';

const MAX_PAGES = 1000;
const MAX_ITEMS = 50_000;

/** How to fetch one kind of list. */
interface ListSpec<Id extends string> {
  readonly capability: string;
  readonly method: string;
  readonly member: string;
  /** The member that tells items apart. */
  readonly id: Id;
}

const TOOLS: ListSpec<'name'> = { capability: 'tools', method: 'tools/list', member: 'tools', id: 'name' };
const PROMPTS: ListSpec<'name'> = {
  capability: 'prompts',
  method: 'prompts/list',
  member: 'prompts',
  id: 'name',
};
const RESOURCES: ListSpec<'uri'> = {
  capability: 'resources',
  method: 'resources/list',
  member: 'resources',
  id: 'uri',
};
const TEMPLATES: ListSpec<'uriTemplate'> = {
  capability: 'resources',
  method: 'resources/templates/list',
  member: 'resourceTemplates',
  id: 'uriTemplate',
};

/** Reads every page of every list that the backend declares. */
export async function fetchListing(
  connection: Connection,
  cancellation: Cancellation,
  log: Logger,
): Promise<Listing> {
  const { capabilities, instructions } = connection.server;
  let freshUntil = Number.POSITIVE_INFINITY;
  let isPublic = true;

  async function readAll<Id extends string>(
    list: ListSpec<Id>,
  ): Promise<(JsonObject & Record<Id, string>)[]> {
    const items = new Map<string, JsonObject & Record<Id, string>>();
    const hasId = (item: unknown): item is JsonObject & Record<Id, string> =>
      isObject(item) && typeof item[list.id] === 'string' && item[list.id] !== '';
    const cursors = new Set<string>();
    let params: JsonObject | undefined = capabilities[list.capability] ? {} : undefined;
    while (params) {
      const page: JsonObject = await connection
        .request(list.method, params, { cancellation })
        .catch((error) => emptyIfTolerable(list, error, log));
      const { ttlMs, cacheScope, nextCursor } = page;
      freshUntil = Math.min(freshUntil, typeof ttlMs === 'number' && ttlMs > 0 ? Date.now() + ttlMs : 0);
      isPublic &&= cacheScope === 'public';
      for (const item of asArray(page[list.member])) {
        if (hasId(item) && !items.has(item[list.id])) items.set(item[list.id], item);
        else
          log.warnOnce(`backend lists an item with a missing or repeated ${list.id}; it is left out`, {
            method: list.method,
          });
      }
      if (typeof nextCursor !== 'string') break;
      if (cursors.has(nextCursor) || cursors.size >= MAX_PAGES || items.size >= MAX_ITEMS) {
        log.warnOnce('backend list does not end; the pages read so far are used', { method: list.method });
        break;
      }
      cursors.add(nextCursor);
      params = { cursor: nextCursor };
    }
    return [...items.values()];
  }

  const [tools, prompts, resources, resourceTemplates] = await Promise.all([
    readAll(TOOLS).then((list) => list.map((tool): Named => checkTool(tool, log))),
    readAll(PROMPTS),
    readAll(RESOURCES),
    readAll(TEMPLATES),
  ]);
  return {
    ...toListing({ tools, prompts, resources, resourceTemplates, capabilities, instructions }),
    freshUntil: Number.isFinite(freshUntil) ? freshUntil : 0,
    isPublic,
  };
}

/** A listing without cache hints. */
export function toListing(contents: ListingContents): Listing {
  return { ...contents, digest: sha256Hex(JSON.stringify(contents)), freshUntil: 0, isPublic: false };
}

/** If a backend cannot list its prompts or resources, they count as empty, so that its tools stay available. */
function emptyIfTolerable(list: ListSpec<string>, error: unknown, log: Logger): JsonObject {
  if (!isPeerError(error)) throw error;
  const isMissing = error.code === ErrorCode.methodNotFound;
  if (list === TOOLS && !isMissing) throw error;
  // It is common to have resources but no templates, so that is not logged.
  if (list !== TEMPLATES || !isMissing) {
    log.warnOnce('backend declares a list that it cannot give; it counts as empty', {
      method: list.method,
      error: error.message,
    });
  }
  return {};
}
