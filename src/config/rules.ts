import { isCleartextUrl } from '../net/addresses.js';
import { asArray, asObject, isObject, type JsonObject } from '../util/json.js';
import { isHttpUrl, suggest } from './fields.js';
import type { Path, Problem } from './problems.js';
import type { Config } from './schema.js';

// The rules that involve several keys. They read the file before it is validated, so that their errors are reported
// together with the schema's, and not only after those are fixed.

export function crossKeyErrors(file: JsonObject, fromKubernetes: boolean): Problem[] {
  const backends = asArray(file.backends);
  const aggregation = asObject(file.aggregation);
  const problems = [
    ...backends.flatMap((entry, index) =>
      isObject(entry) && entry.disabled !== true
        ? backendErrors(entry, ['backends', index], fromKubernetes)
        : [],
    ),
    ...duplicates(backends, ['backends'], 'name'),
    ...duplicates(asArray(aggregation.tools), ['aggregation', 'tools'], 'workload'),
    ...duplicates(asArray(asObject(file.rateLimiting).tools), ['rateLimiting', 'tools'], 'name'),
    ...duplicates(asArray(file.compositeTools), ['compositeTools'], 'name'),
  ];
  if (asArray(file.compositeToolRefs).length > 0 && !fromKubernetes) {
    const message = 'works only in a VirtualMCPServer. Here, put the tools under compositeTools';
    problems.push({ path: ['compositeToolRefs'], message });
  }
  if (file.backends === undefined && asObject(file.outgoingAuth).source !== 'discovered') {
    const message = 'is missing. List the MCP servers to serve here; "vmcp init" prints an example';
    problems.push({ path: ['backends'], message });
  }
  if (
    aggregation.verbatim === true &&
    (backends.length !== 1 || asObject(file.outgoingAuth).source === 'discovered')
  )
    problems.push({
      path: ['aggregation', 'verbatim'],
      message: 'is for a gateway with exactly one backend. Remove it',
    });
  const { otlp } = asObject(file.audit);
  if (otlp && !asObject(otlp).endpoint && !asObject(file.telemetry).endpoint)
    problems.push({
      path: ['audit', 'otlp'],
      message: 'needs a collector. Give it an "endpoint", or set telemetry.endpoint',
    });
  const { priorityOrder } = asObject(aggregation.conflictResolutionConfig);
  if (aggregation.conflictResolution === 'priority' && asArray(priorityOrder).length === 0) {
    const path = ['aggregation', 'conflictResolutionConfig', 'priorityOrder'];
    problems.push({ path, message: 'is needed for "priority". List backend names, the winner first' });
  }
  return problems;
}

function backendErrors(entry: JsonObject, at: Path, fromKubernetes: boolean): Problem[] {
  const problem = (key: string, message: string): Problem => ({ path: [...at, key], message });
  const misplaced = (keys: readonly string[], owner: string): Problem[] =>
    keys
      .filter((key) => Object.keys(entry[key] ?? {}).length > 0)
      .map((key) => problem(key, `applies only to a backend with a ${owner}. Remove it`));
  const { command, url, transport } = entry;

  if (entry.attach)
    return command || url ? [problem('attach', 'cannot be combined with "command" or "url". Keep one')] : [];
  if (command && url) return [problem('url', 'cannot be combined with "command". Keep one of the two')];
  if (command) {
    const problems = misplaced(['headers', 'headersEnv', 'caBundlePath', 'caBundle'], 'url');
    if (transport && transport !== 'stdio')
      problems.push(problem('transport', 'must be stdio with a command'));
    if (fromKubernetes) problems.push(problem('command', 'is not allowed when VMCP_NAME is set. Use a url'));
    return problems;
  }
  if (!url) return [{ path: at, message: 'needs a "command" to run or a "url" to connect to' }];
  const problems = misplaced(['args', 'env', 'envFile', 'cwd', 'start'], 'command');
  if (transport === 'stdio') problems.push(problem('transport', 'must be streamable-http or sse with a url'));
  if (!isHttpUrl(String(url))) {
    problems.push(problem('url', 'must be a full URL that starts with http:// or https://'));
  }
  return problems;
}

function duplicates(list: readonly unknown[], at: Path, key: string): Problem[] {
  const values = list.map((item) => String(asObject(item)[key] ?? ''));
  return values.flatMap((value, index) =>
    value && values.indexOf(value) < index
      ? [{ path: [...at, index, key], message: `"${value}" is used twice. Each ${key} must be unique` }]
      : [],
  );
}

/** Settings that are valid but cannot do what their author meant. `names` includes disabled backends. */
export function findWarnings(
  { aggregation, operational, outgoingAuth, telemetry, audit }: Config,
  names: readonly string[],
): Problem[] {
  const unknown = (name: string, path: Path): Problem[] =>
    names.length === 0 || names.includes(name)
      ? []
      : [{ path, message: `no backend is named "${name}". ${suggest(name, names)}` }];
  const renamed = aggregation.tools.flatMap((rules, index) =>
    (['filter', 'exclude'] as const).flatMap((key) =>
      rules[key].flatMap((tool) => {
        const newName = rules.overrides[tool]?.name;
        const message = `"${tool}" is renamed by an override, and ${key} sees new names. Write "${newName}"`;
        return newName && !rules[key].includes(newName) && Object.hasOwn(rules.overrides, tool)
          ? [{ path: ['aggregation', 'tools', index, key], message }]
          : [];
      }),
    ),
  );
  return [
    ...aggregation.tools.flatMap(({ workload }, index) =>
      unknown(workload, ['aggregation', 'tools', index, 'workload']),
    ),
    ...aggregation.conflictResolutionConfig.priorityOrder.flatMap((name, index) =>
      unknown(name, ['aggregation', 'conflictResolutionConfig', 'priorityOrder', index]),
    ),
    ...Object.keys(operational.timeouts.perWorkload).flatMap((name) =>
      unknown(name, ['operational', 'timeouts', 'perWorkload', name]),
    ),
    ...Object.keys(outgoingAuth.backends).flatMap((name) =>
      unknown(name, ['outgoingAuth', 'backends', name]),
    ),
    ...renamed,
    ...tokenUrlWarnings(outgoingAuth),
    ...telemetryWarnings(telemetry, audit.otlp !== undefined),
  ];
}

/** RFC 6749 requires TLS. This is only a warning, because a service mesh may add TLS transparently. */
function tokenUrlWarnings({ default: fallback, backends }: Config['outgoingAuth']): Problem[] {
  const message =
    'is not HTTPS, so secrets and tokens cross the network unencrypted. Use https://, unless a mesh encrypts them';
  const strategies = [
    { at: ['default'], strategy: fallback },
    ...Object.entries(backends).map(([name, strategy]) => ({ at: ['backends', name], strategy })),
  ];
  return strategies.flatMap(({ at, strategy }) =>
    (['tokenExchange', 'clientCredentials'] as const)
      .filter((block) => strategy?.[block] && isCleartextUrl(strategy[block].tokenUrl))
      .map((block) => ({ path: ['outgoingAuth', ...at, block, 'tokenUrl'], message })),
  );
}

function telemetryWarnings(telemetry: Config['telemetry'], sendsAudit: boolean): Problem[] {
  const signals = (['tracingEnabled', 'metricsEnabled'] as const).filter((key) => telemetry[key]);
  if (!telemetry.endpoint)
    return signals.map((key) => ({ path: ['telemetry', key], message: 'needs telemetry.endpoint' }));
  const message = 'nothing is sent to it. Set tracingEnabled, metricsEnabled or audit.otlp';
  return signals.length > 0 || sendsAudit ? [] : [{ path: ['telemetry', 'endpoint'], message }];
}
