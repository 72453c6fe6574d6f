import { FIND_TOOL } from '../../catalog/built-in-tools.js';
import type { Settings } from '../../config/schema.js';
import type { Handler, Outcome, RoutedCall } from '../../core/call.js';
import type { Logger } from '../../core/logger.js';
import { type Meter, secondsSince } from '../../core/observer.js';
import { ErrorCode } from '../../protocol/jsonrpc.js';
import type { ToolSearch } from '../../search/tool-search.js';
import { asObject, asString, isObject, type JsonObject, omit } from '../../util/json.js';
import { stringifyJson } from '../../util/wire-json.js';
import type { Catalogs } from '../catalogs.js';
import { createChildCall } from '../child-call.js';
import { structuredResult, toolError } from './results.js';

const MAX_QUERY_CHARS = 2000;
const BYTES_PER_TOKEN = 4;

export interface SearchOptions {
  readonly settings: Settings;
  readonly catalogs: Catalogs;
  readonly meter: Meter | undefined;
  readonly log: Logger;
  /** The whole pipeline, so that the real tool's call is authorized, rate limited and audited like any other. */
  readonly enter: Handler;
}

/** Serves `find_tool` and `call_tool`. */
export function searchTools({ settings, catalogs, meter, log, enter }: SearchOptions): Handler<RoutedCall> {
  let engine: Promise<ToolSearch> | undefined;
  const baselines = new WeakMap<readonly JsonObject[], number>();

  async function findTool({ caller, cancellation }: RoutedCall, args: JsonObject): Promise<Outcome> {
    const description = asString(args.tool_description)?.trim();
    const keywords = [args.tool_keywords ?? []].flat().join(' ');
    const { optimizer: config } = settings();
    if (!description || !config)
      return toolError('invalid arguments: tool_description must say what the tool should do');
    if (description.length + keywords.length > MAX_QUERY_CHARS)
      return toolError(`invalid arguments: a search takes at most ${MAX_QUERY_CHARS} characters`);

    await cancellation.race(catalogs.waitForLists(caller));
    engine ??= import('../../search/tool-search.js').then(({ ToolSearch }) => new ToolSearch(log));
    const permitted = catalogs.permittedTo(caller);
    const tools = await cancellation.race((await engine).find({ permitted, description, keywords }, config));

    const [baseline, returned] = [
      baselines.get(permitted.tools) ?? estimateTokens(permitted.tools),
      estimateTokens(tools),
    ];
    baselines.set(permitted.tools, baseline);
    const savings = baseline > 0 ? Math.round((1 - returned / baseline) * 10_000) / 100 : 0;
    meter?.record('toolhive_vmcp_optimizer_find_tool_results', {}, tools.length);
    meter?.record('toolhive_vmcp_optimizer_token_savings_percent', {}, savings);
    return structuredResult({
      tools,
      token_metrics: { baseline_tokens: baseline, returned_tokens: returned, savings_percent: savings },
    });
  }

  async function callTool(call: RoutedCall, args: JsonObject): Promise<Outcome & { readonly tool?: string }> {
    const given = args.parameters ?? {};
    // Models often put the tool's name among the parameters.
    const name = asString(args.tool_name ?? asObject(given).tool_name);
    // Arguments under any other key would be dropped, and the tool would then run with the wrong input.
    const hasUnknownKeys = Object.keys(omit(args, ['tool_name', 'parameters'])).length > 0;
    if (!name || !isObject(given) || hasUnknownKeys)
      return toolError(
        "invalid arguments: give only tool_name, as a string, and parameters, as an object of the tool's arguments",
      );
    if (catalogs.forCaller(call.caller).toolRoutes.get(name)?.builtIn?.isDelegating) return notFound(name);

    const {
      params: { _meta },
      cancellation,
      channel,
    } = call;
    const params = { name, arguments: args.tool_name ? given : omit(given, ['tool_name']), _meta };
    const notify = channel.notify.bind(channel);
    const { result, failure, route } = await enter(createChildCall(call, { params, cancellation, notify }));
    const tool = route?.name;
    if (!failure) return { result, tool };
    // These errors are for the client program to act on, not for its model.
    const isForClient =
      failure.reason === 'internal_error' || failure.code === ErrorCode.urlElicitationRequired;
    if (isForClient || cancellation.reason) return { failure, tool };
    if (failure.reason === 'not_found' && !route) return notFound(name);
    const wait = asObject(failure.data).retryAfterSeconds;
    return {
      ...toolError(`call_tool failed: ${failure.message}${wait ? `. Try again in ${wait} s` : ''}`),
      tool,
    };
  }

  function notFound(name: string): Outcome {
    meter?.record('toolhive_vmcp_optimizer_call_tool_not_found', {});
    return toolError(`tool not found: ${name}`);
  }

  async function serve(call: RoutedCall): Promise<Outcome> {
    const [startedAt, args] = [performance.now(), asObject(call.params.arguments)];
    const kind = call.route.target === FIND_TOOL ? 'find_tool' : 'call_tool';
    const outcome = await (kind === 'find_tool' ? findTool(call, args) : callTool(call, args));
    const labels = 'tool' in outcome && typeof outcome.tool === 'string' ? { tool_name: outcome.tool } : {};
    meter?.record(`toolhive_vmcp_optimizer_${kind}_requests`, labels);
    meter?.record(`toolhive_vmcp_optimizer_${kind}_duration`, labels, secondsSince(startedAt));
    if (outcome.failure || outcome.result.isError)
      meter?.record(`toolhive_vmcp_optimizer_${kind}_errors`, labels);
    return outcome;
  }

  return serve;
}

/** Estimates tokens in the same way as ToolHive. */
function estimateTokens(tools: readonly JsonObject[]): number {
  return tools.reduce(
    (sum, tool) => sum + Math.floor(Buffer.byteLength(stringifyJson(tool)) / BYTES_PER_TOKEN),
    0,
  );
}
