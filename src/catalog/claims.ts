import type { AggregationConfig, ToolRules } from '../config/schema.js';
import type { Route } from '../core/call.js';
import type { BackendListing, Named } from '../core/listing.js';
import { asObject, type JsonObject, omit } from '../util/json.js';
import { type Claim, DEFAULT_PREFIX_FORMAT } from './names.js';

export interface ItemClaim extends Claim {
  readonly original: Named;
  /** The definition after overrides, still under the backend's name. */
  readonly definition: JsonObject;
  readonly available: boolean;
  readonly own?: Route['builtIn'];
}

/** The backends' tools in config order. Only those that the configuration exposes are `shown`, and claim a name. */
export function toolClaims(
  offers: readonly BackendListing[],
  config: AggregationConfig,
): Record<'all' | 'shown', ItemClaim[]> {
  const { conflictResolution: strategy, conflictResolutionConfig: options } = config;
  const prefixFormat = strategy === 'prefix' ? options.prefixFormat : '';
  const all = offers.flatMap(({ backend, listing, available }) => {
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

/** Prompts are always prefixed, except those of backends that a priority order lists. */
export function promptClaims(offers: readonly BackendListing[], config: AggregationConfig): ItemClaim[] {
  const { conflictResolution: strategy, conflictResolutionConfig: options } = config;
  const order = strategy === 'priority' ? options.priorityOrder : [];
  const format = options.prefixFormat || (strategy === 'prefix' ? '' : DEFAULT_PREFIX_FORMAT);
  const claims = offers.flatMap(({ backend, listing, available }) =>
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
  return byPriority(claims, order);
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

// The gateway does not route tasks, so it lists no tool that needs one and offers none as an option.
function needsTasks(tool: JsonObject): boolean {
  return asObject(tool.execution).taskSupport === 'required';
}

function withoutTasks(tool: JsonObject): JsonObject {
  return asObject(tool.execution).taskSupport === 'optional' ? omit(tool, ['execution']) : tool;
}

/** Of unprefixed claims on one name, the earliest in `order` stays. If `order` has none, all get a prefix. */
function byPriority(claims: readonly ItemClaim[], order: readonly string[]): ItemClaim[] {
  const contenders = new Map<string, Set<string>>();
  for (const { name, backend, prefixFormat } of claims) {
    if (!prefixFormat) contenders.set(name, (contenders.get(name) ?? new Set()).add(backend));
  }
  return claims.flatMap((claim) => {
    const backends = contenders.get(claim.name);
    if (order.length === 0 || claim.prefixFormat || !backends || backends.size === 1) return [claim];
    const winner = order.find((backend) => backends.has(backend));
    if (winner === undefined) return [{ ...claim, prefixFormat: DEFAULT_PREFIX_FORMAT }];
    return winner === claim.backend ? [claim] : [];
  });
}
