import type { AggregationConfig, ToolRules } from '../config/schema.js';
import type { BuiltInTool } from '../core/call.js';
import type { BackendListing, Named } from '../core/listing.js';
import { asObject, type JsonObject, omit } from '../util/json.js';
import { DEFAULT_PREFIX_FORMAT, type NameCandidate } from './names.js';

/** A tool or prompt that needs a name in the catalog. */
export interface ItemCandidate extends NameCandidate {
  readonly original: Named;
  /** The definition with its overrides applied. It still has the backend's own name. */
  readonly definition: JsonObject;
  readonly available: boolean;
  readonly builtIn?: BuiltInTool;
}

/**
 * The backends' tools, in config order. `shown` has those that the config exposes, and only they compete for names.
 */
export function toolCandidates(
  listings: readonly BackendListing[],
  config: AggregationConfig,
): Record<'all' | 'shown', ItemCandidate[]> {
  const { conflictResolution: strategy, conflictResolutionConfig: options } = config;
  const prefixFormat = strategy === 'prefix' ? options.prefixFormat : '';
  const all = listings.flatMap(({ backend, listing, available }) => {
    const rules = config.tools.find(({ workload }) => workload === backend);
    const overrides = new Map(Object.entries(rules?.overrides ?? {}));
    return listing.tools.flatMap((original) => {
      const override = overrides.get(original.name);
      const name = override?.name ?? original.name;
      if (needsTasks(original)) return [];
      const isShown = isVisible(name, rules, config);
      const definition = withoutTasks(override ? overridden(original, override) : original);
      return [
        { backend, target: original.name, name, prefixFormat, original, definition, available, isShown },
      ];
    });
  });
  const shown = all.filter(({ isShown }) => isShown);
  return { all, shown: strategy === 'priority' ? byPriority(shown, options.priorityOrder) : shown };
}

/** Prompts always get a prefix, except those of backends that `priorityOrder` names. */
export function promptCandidates(
  listings: readonly BackendListing[],
  config: AggregationConfig,
): ItemCandidate[] {
  const { conflictResolution: strategy, conflictResolutionConfig: options } = config;
  const order = strategy === 'priority' ? options.priorityOrder : [];
  const format = options.prefixFormat || (strategy === 'prefix' ? '' : DEFAULT_PREFIX_FORMAT);
  const candidates = listings.flatMap(({ backend, listing, available }) =>
    listing.prompts.map((original) => ({
      backend,
      target: original.name,
      name: original.name,
      prefixFormat: order.includes(backend) ? '' : format,
      original,
      definition: original,
      available,
    })),
  );
  return byPriority(candidates, order);
}

function isVisible(name: string, rules: ToolRules | undefined, config: AggregationConfig): boolean {
  if (config.excludeAllTools) return false;
  if (!rules) return config.defaultToolVisibility === 'allow';
  if (rules.excludeAll || rules.exclude.includes(name)) return false;
  return rules.filter.length === 0 || rules.filter.includes(name);
}

function overridden(tool: JsonObject, override: ToolRules['overrides'][string]): JsonObject {
  const { description, inputSchema, annotations } = override;
  return {
    ...tool,
    ...(description !== undefined && { description }),
    ...(inputSchema && { inputSchema }),
    ...(annotations && { annotations: { ...asObject(tool.annotations), ...annotations } }),
  };
}

// The gateway does not route tasks. So it hides a tool that requires them, and removes the option from one that
// allows them.
function needsTasks(tool: JsonObject): boolean {
  return asObject(tool.execution).taskSupport === 'required';
}

function withoutTasks(tool: JsonObject): JsonObject {
  return asObject(tool.execution).taskSupport === 'optional' ? omit(tool, ['execution']) : tool;
}

/**
 * Among unprefixed items with the same name, keeps the one whose backend comes first in `order`. If `order` names
 * none of their backends, they all get a prefix.
 */
function byPriority(candidates: readonly ItemCandidate[], order: readonly string[]): ItemCandidate[] {
  const contenders = new Map<string, Set<string>>();
  for (const { name, backend, prefixFormat } of candidates) {
    if (!prefixFormat) contenders.set(name, (contenders.get(name) ?? new Set()).add(backend));
  }
  return candidates.flatMap((candidate) => {
    const backends = contenders.get(candidate.name);
    if (order.length === 0 || candidate.prefixFormat || !backends || backends.size === 1) return [candidate];
    const winner = order.find((backend) => backends.has(backend));
    if (winner === undefined) return [{ ...candidate, prefixFormat: DEFAULT_PREFIX_FORMAT }];
    return winner === candidate.backend ? [candidate] : [];
  });
}
