import type { Route } from '../core/call.js';
import type { ListKind } from '../protocol/mcp.js';
import type { Subject } from '../protocol/methods.js';
import { sha256Hex } from '../util/digest.js';
import type { JsonObject } from '../util/json.js';

/** An item as clients see it, with its route. */
export interface Entry {
  readonly listed: JsonObject;
  readonly route: Route;
}

/** All the items of a catalog, by kind. */
export interface Entries {
  readonly tools: readonly Entry[];
  readonly prompts: readonly Entry[];
  readonly resources: readonly Entry[];
  readonly resourceTemplates: readonly Entry[];
  /** By backend, in config order. */
  readonly instructions: ReadonlyMap<string, string>;
}

/** The lists that one client is shown. */
export interface Lists {
  readonly tools: readonly JsonObject[];
  readonly prompts: readonly JsonObject[];
  readonly resources: readonly JsonObject[];
  readonly resourceTemplates: readonly JsonObject[];
  readonly instructions: string | undefined;
  /** A hash of each list, to tell quickly whether it has changed. */
  readonly fingerprints: Readonly<Record<ListKind, string>>;
}

/**
 * Builds sorted lists. With `shows`, it keeps only the items that pass, and only the instructions of their
 * backends.
 */
export function buildLists(
  entries: Entries,
  shows?: (type: Subject['type'], route: Route) => boolean,
): Lists {
  const backends = new Set<string>();
  const list = (type: Subject['type'], key: string, all: readonly Entry[]): JsonObject[] => {
    const shown = all.filter(({ route }) => shows?.(type, route) ?? true);
    for (const { route } of shown) backends.add(route.backend);
    return shown.map(({ listed }) => listed).sort((a, b) => (String(a[key]) < String(b[key]) ? -1 : 1));
  };
  const tools = list('tool', 'name', entries.tools);
  const prompts = list('prompt', 'name', entries.prompts);
  const resources = list('resource', 'uri', entries.resources);
  const resourceTemplates = list('resource', 'uriTemplate', entries.resourceTemplates);
  const instructions = [...entries.instructions]
    .filter(([backend]) => !shows || backends.has(backend))
    .map(([, text]) => text);
  return {
    tools,
    prompts,
    resources,
    resourceTemplates,
    instructions: instructions.join('\n\n') || undefined,
    fingerprints: {
      tools: sha256Hex(JSON.stringify(tools)),
      prompts: sha256Hex(JSON.stringify(prompts)),
      resources: sha256Hex(JSON.stringify([resources, resourceTemplates])),
    },
  };
}
