import { asArray, asObject, asString, isObject, type JsonObject } from '../util/json.js';

// Converts the settings that a client keeps in a server's entry, and that vmcp keeps in a section of its own.

export type Servers = readonly (readonly [name: string, server: JsonObject])[];

/**
 * The call timeout for a client's list and for the configs that vmcp writes. Clients wait minutes for a silent
 * tool.
 */
export const CLIENT_TIMEOUT = '5m';
/**
 * A `timeout` up to this value is ignored, because some clients count it in seconds and some apply it only to a
 * server's start.
 */
const LONGEST_IGNORED_TIMEOUT_MS = 30_000;
const LONGEST_TIMEOUT_MS = 596 * 3_600_000;

/**
 * Adds the servers' tool lists and timeouts to the gateway keys of the same file. A malformed section is left as it
 * is, so that validation reports it.
 */
export function withServerSettings(gateway: JsonObject, servers: Servers): JsonObject {
  const config = servers.reduce((merged, [name, server]) => withToolLists(merged, name, server), gateway);
  return withTimeouts(config, servers);
}

/** A single name counts as a list of one. */
export function toNameList(value: unknown): string[] {
  return value === undefined ? [] : [value].flat().map(String);
}

/** A tool is shown only if both the client's lists and the gateway's own rules show it. */
function withToolLists(config: JsonObject, workload: string, server: JsonObject): JsonObject {
  const excluded = [...toNameList(server.excludeTools), ...toNameList(server.disabledTools)];
  if (excluded.length === 0 && server.includeTools === undefined) return config;
  const { aggregation = {} } = config;
  if (!isObject(aggregation)) return config;
  const { tools = [], defaultToolVisibility } = aggregation;
  if (!Array.isArray(tools)) return config;
  const own: unknown = tools.find((rules) => String(asObject(rules).workload) === workload);
  // All this server's tools are hidden, and adding an entry would show them.
  if (!own && /^\s*deny\s*$/i.test(String(defaultToolVisibility))) return config;

  const rules = asObject(own ?? { workload });
  const renamed = (tool: string): string => asString(asObject(asObject(rules.overrides)[tool]).name) || tool;
  const ownFilter = toNameList(rules.filter);
  const filter = toNameList(server.includeTools)
    // Gemini CLI also takes `tool(arguments)` as the tool's name.
    .map((tool) => renamed(tool.replace(/\(.*/s, '')))
    .filter((tool) => ownFilter.length === 0 || ownFilter.includes(tool));
  const merged = {
    ...rules,
    // An empty filter would show everything.
    ...(server.includeTools !== undefined && (filter.length > 0 ? { filter } : { excludeAll: true })),
    ...(excluded.length > 0 && { exclude: [...toNameList(rules.exclude), ...excluded.map(renamed)] }),
  };
  const all = own ? asArray(tools).map((entry) => (entry === own ? merged : entry)) : [...tools, merged];
  return { ...config, aggregation: { ...aggregation, tools: all } };
}

/** The gateway's own keys take precedence, then a server's `timeout`, and then the default for a client's list. */
function withTimeouts(config: JsonObject, servers: Servers): JsonObject {
  const { operational = {} } = config;
  if (!isObject(operational)) return config;
  const { timeouts = {} } = operational;
  if (!isObject(timeouts) || 'default' in timeouts) return config;
  const { perWorkload = {} } = timeouts;
  if (!isObject(perWorkload)) return config;
  const ofServers = servers.flatMap(([name, server]) => {
    const milliseconds = Math.min(Math.round(Number(server.timeout)), LONGEST_TIMEOUT_MS);
    return milliseconds > LONGEST_IGNORED_TIMEOUT_MS ? [[name, `${milliseconds}ms`]] : [];
  });
  const all = { ...Object.fromEntries(ofServers), ...perWorkload };
  const filled = {
    default: CLIENT_TIMEOUT,
    ...timeouts,
    ...(Object.keys(all).length > 0 && { perWorkload: all }),
  };
  return { ...config, operational: { ...operational, timeouts: filled } };
}
