import { toolsUsedBy } from '../config/composite.js';
import type { AggregationConfig } from '../config/schema.js';
import type { Route } from '../core/call.js';
import type { BackendListing } from '../core/listing.js';
import type { JsonObject } from '../util/json.js';
import { type ItemClaim, promptClaims, toolClaims } from './claims.js';
import { type Entries, type Entry, type Lists, listsOf } from './lists.js';
import { assignNames, type Naming, ownNames } from './names.js';
import { type OwnTools, ownClaims } from './own-tools.js';
import { ResourceIndex } from './resources.js';
import { stepClaims, stepRoute } from './step-tools.js';

/** Two items that came to one name; the loser is listed under a hashed one. */
export interface Conflict {
  readonly name: string;
  readonly winner: string;
  readonly loser: string;
  readonly listedAs: string;
}

/** Everything that can be listed, and where each item lives. Immutable: any change builds a new one. */
export interface Catalog extends Lists {
  readonly entries: Entries;
  /** By listed name, and by the name before clean-up. */
  readonly toolRoutes: ReadonlyMap<string, Route>;
  readonly promptRoutes: ReadonlyMap<string, Route>;
  /** By the name that a composite tool's step has for it. */
  readonly stepRoutes: ReadonlyMap<string, Route>;
  readonly resourceIndex: ResourceIndex;
  readonly conflicts: readonly Conflict[];
  /** The backends whose items come from saved lists. */
  readonly cachedBackends: ReadonlySet<string>;
}

/** `offers` are in config order. */
export function buildCatalog(
  offers: readonly BackendListing[],
  config: AggregationConfig,
  own: OwnTools = {},
): Catalog {
  const resourceIndex = new ResourceIndex(offers);
  const named = (claims: readonly ItemClaim[]): Naming<ItemClaim>[] =>
    config.verbatim ? ownNames(claims) : assignNames(claims, config.maxNameLength);
  const heading = (backend: string): string =>
    config.verbatim ? '' : `# Instructions from the server "${backend}"\n\n`;
  const { all, shown } = toolClaims(offers, config);
  const used = new Set(own.compositeTools?.flatMap(toolsUsedBy));
  const forSteps = used.size > 0 ? stepClaims(shown, all) : undefined;
  const tools = index(named([...ownClaims(own, (name) => forSteps?.get(name)), ...shown]), (claim, name) => {
    const listed = { ...resourceIndex.exposeApp(claim.backend, claim.definition), name };
    return { listed, tool: { listed, original: claim.original } };
  });
  const prompts = index(named(promptClaims(offers, config)), (claim, name) => ({
    listed: { ...claim.definition, name },
  }));

  const available = offers.filter((offer) => offer.available);
  const addressed = (backend: string, item: JsonObject, key: string): Entry => {
    const target = String(item[key]);
    return { listed: { ...item, [key]: resourceIndex.expose(backend, target) }, route: { backend, target } };
  };
  const entries: Entries = {
    tools: tools.entries,
    prompts: prompts.entries,
    resources: available.flatMap(({ backend, listing }) =>
      listing.resources.map((item) => addressed(backend, item, 'uri')),
    ),
    resourceTemplates: available.flatMap(({ backend, listing }) =>
      listing.resourceTemplates.map((item) => addressed(backend, item, 'uriTemplate')),
    ),
    instructions: new Map(
      available.flatMap(({ backend, listing }) =>
        listing.instructions ? [[backend, heading(backend) + listing.instructions]] : [],
      ),
    ),
  };
  return {
    ...listsOf(entries),
    entries,
    toolRoutes: tools.routes,
    promptRoutes: prompts.routes,
    stepRoutes: new Map(
      [...(forSteps ?? [])]
        .filter(([name]) => used.has(name))
        .map(([name, claim]) => [name, stepRoute(claim, tools.routes)]),
    ),
    resourceIndex,
    conflicts: [...tools.conflicts, ...prompts.conflicts],
    cachedBackends: new Set(offers.filter(({ isCached }) => isCached).map(({ backend }) => backend)),
  };
}

interface Index {
  readonly entries: Entry[];
  readonly routes: Map<string, Route>;
  readonly conflicts: Conflict[];
}

function index(
  namings: readonly Naming<ItemClaim>[],
  present: (claim: ItemClaim, name: string) => { listed: JsonObject; tool?: Route['tool'] },
): Index {
  const { entries, routes, conflicts }: Index = { entries: [], routes: new Map(), conflicts: [] };
  for (const { claim, wanted, listed: name, lostTo } of namings) {
    const { listed, tool } = present(claim, name);
    const route = {
      backend: claim.backend,
      builtIn: claim.own,
      target: claim.target,
      name: lostTo ? name : wanted,
      tool,
    };
    if (claim.available) entries.push({ listed, route });
    routes.set(name, route);
    if (lostTo)
      conflicts.push({ name: wanted, winner: lostTo.backend, loser: claim.backend, listedAs: name });
    else routes.set(wanted, route);
  }
  return { entries, routes, conflicts };
}
