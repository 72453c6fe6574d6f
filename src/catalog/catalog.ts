import type { AggregationConfig } from '../config/schema.js';
import type { Route } from '../core/call.js';
import type { BackendListing } from '../core/listing.js';
import type { JsonObject } from '../util/json.js';
import { type BuiltInConfig, builtInCandidate, builtInTools } from './built-in-tools.js';
import { type ItemCandidate, promptCandidates, toolCandidates } from './candidates.js';
import { buildLists, type Entries, type Entry, type Lists } from './lists.js';
import { assignNames, type NameAssignment, verbatimNames } from './names.js';
import { ResourceIndex } from './resources.js';
import { stepCandidates, stepRoute } from './step-tools.js';

/** Two items that wanted the same name. The loser is listed under a name with a hash. */
export interface Conflict {
  readonly name: string;
  readonly winner: string;
  readonly loser: string;
  readonly listedAs: string;
}

/**
 * Everything that can be listed, and which backend serves each item. It is immutable: any change builds a new one.
 */
export interface Catalog extends Lists {
  readonly entries: Entries;
  /** By listed name, and also by the name before invalid characters were replaced. */
  readonly toolRoutes: ReadonlyMap<string, Route>;
  readonly promptRoutes: ReadonlyMap<string, Route>;
  /** By the name that a step of a composite tool uses. */
  readonly stepRoutes: ReadonlyMap<string, Route>;
  readonly resourceIndex: ResourceIndex;
  readonly conflicts: readonly Conflict[];
  /** The backends whose items come from cached lists. */
  readonly cachedBackends: ReadonlySet<string>;
}

/** Merges the backends' listings, which must be in config order. */
export function buildCatalog(
  listings: readonly BackendListing[],
  config: AggregationConfig,
  builtInConfig: BuiltInConfig = {},
): Catalog {
  const resourceIndex = new ResourceIndex(listings);
  const named = (candidates: readonly ItemCandidate[]): NameAssignment<ItemCandidate>[] =>
    config.verbatim ? verbatimNames(candidates) : assignNames(candidates, config.maxNameLength);
  const heading = (backend: string): string =>
    config.verbatim ? '' : `# Instructions from the server "${backend}"\n\n`;
  const { all, shown } = toolCandidates(listings, config);
  const builtIns = builtInTools(builtInConfig);
  const used = new Set(builtIns.flatMap(({ requires }) => requires));
  const forSteps = used.size > 0 ? stepCandidates(shown, all) : new Map<string, ItemCandidate>();
  const tools = index(
    named([...builtIns.map((tool) => builtInCandidate(tool, forSteps)), ...shown]),
    (candidate, name) => {
      const listed = { ...resourceIndex.exposeApp(candidate.backend, candidate.definition), name };
      return { listed, tool: { listed, original: candidate.original } };
    },
  );
  const prompts = index(named(promptCandidates(listings, config)), (candidate, name) => ({
    listed: { ...candidate.definition, name },
  }));

  const available = listings.filter((entry) => entry.available);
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
    ...buildLists(entries),
    entries,
    toolRoutes: tools.routes,
    promptRoutes: prompts.routes,
    stepRoutes: new Map(
      [...forSteps]
        .filter(([name]) => used.has(name))
        .map(([name, candidate]) => [name, stepRoute(candidate, tools.routes)]),
    ),
    resourceIndex,
    conflicts: [...tools.conflicts, ...prompts.conflicts],
    cachedBackends: new Set(listings.filter(({ isCached }) => isCached).map(({ backend }) => backend)),
  };
}

/** The tools or the prompts of a catalog. */
interface Index {
  readonly entries: Entry[];
  readonly routes: Map<string, Route>;
  readonly conflicts: Conflict[];
}

function index(
  assignments: readonly NameAssignment<ItemCandidate>[],
  present: (candidate: ItemCandidate, name: string) => { listed: JsonObject; tool?: Route['tool'] },
): Index {
  const { entries, routes, conflicts }: Index = { entries: [], routes: new Map(), conflicts: [] };
  for (const { candidate, wanted, listed: name, lostTo } of assignments) {
    const { listed, tool } = present(candidate, name);
    const route = {
      backend: candidate.backend,
      builtIn: candidate.builtIn,
      target: candidate.target,
      name: lostTo ? name : wanted,
      tool,
    };
    if (candidate.available) entries.push({ listed, route });
    routes.set(name, route);
    if (lostTo)
      conflicts.push({ name: wanted, winner: lostTo.backend, loser: candidate.backend, listedAs: name });
    else routes.set(wanted, route);
  }
  return { entries, routes, conflicts };
}
