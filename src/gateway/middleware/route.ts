import type { CurrentAccess } from '../../access/access-control.js';
import { type Call, failed, type Middleware, type Outcome, type RoutedCall } from '../../core/call.js';
import { Failure, invalidParams, methodNotFound } from '../../core/failure.js';
import { ErrorCode } from '../../protocol/jsonrpc.js';
import { INPUT_RETRY_KEYS } from '../../protocol/mcp.js';
import { findSubject, isNotificationMethod, type Subject } from '../../protocol/methods.js';
import { asObject, extend, foldCase, type JsonObject, omit } from '../../util/json.js';
import type { Router } from '../router.js';
import { denyUnknownItem, findDenial } from './authorize.js';
import { NO_COMPLETIONS } from './completions.js';

const ROUTING_KEYS: readonly string[] = [
  'name',
  'arguments',
  'uri',
  'ref',
  'type',
  '_meta',
  ...INPUT_RETRY_KEYS,
];

/**
 * The one place that picks a backend. It attaches the route to the outcome, even on failure, so that the audit
 * event names the backend.
 */
export function route(router: Router, currentAccess: CurrentAccess): Middleware<Call, RoutedCall> {
  return (next) => async (call) => {
    const { method, params, caller } = call;
    const subject = isNotificationMethod(method) ? undefined : findSubject(method, params);
    if (!subject) throw methodNotFound(method);
    const { type, name } = subject;
    const key = type === 'resource' ? 'uri' : 'name';
    if (name === undefined) throw invalidParams(`${method} needs the ${type}'s "${key}" as a string`);
    refuseLookalikes(params);
    if (method === 'completion/complete') checkReference(asObject(params.ref));

    let route =
      call.step?.route ??
      router.find(caller, type, name) ??
      (await call.cancellation.race(router.findAfterDiscovery(caller, type, name)));
    // Pins and policies must judge the definition that the running backend has, not a cached one.
    if (route && router.isCached(caller, route)) {
      const cached = route;
      // A denial that does not depend on the definition comes first, so that a denied call starts no process.
      const denial = currentAccess().policy?.readsHints
        ? undefined
        : findDenial(currentAccess(), call, type, cached);
      if (denial) return { ...denial, route: cached };
      try {
        route = await router.findLive(call, type, name, cached);
      } catch (error) {
        // A caller whom the policies refuse must not learn the backend's state from this error.
        return { ...(findDenial(currentAccess(), call, type, cached) ?? failed(error)), route: cached };
      }
    }
    if (!route)
      return denyUnknownItem(currentAccess(), call, type, name) ?? notFoundOutcome(method, type, name);
    // The gateway does not declare tasks, so a call that asks for one runs as a plain call.
    const renamed: JsonObject =
      method === 'completion/complete'
        ? { ...params, ref: { ...asObject(params.ref), [key]: route.target } }
        : { ...omit(params, ['task']), [key]: route.target };
    const routed = extend(call, { params: renamed, sentParams: params, route });
    return extend(await next(routed).catch(failed), { route });
  };
}

/**
 * The gateway would authorize any other type as a resource, while a lenient backend might complete the prompt that
 * it names.
 */
function checkReference(ref: JsonObject): void {
  refuseLookalikes(ref);
  if (ref.type !== 'ref/prompt' && ref.type !== 'ref/resource')
    throw invalidParams('"ref.type" must be "ref/prompt" or "ref/resource"');
}

/**
 * Refuses keys that differ from a routing key only in case. A server written in Go would read a later `Name` as
 * `name`, and run a tool that was neither authorized nor recorded.
 */
function refuseLookalikes(object: JsonObject): void {
  for (const key in object) {
    const meant = ROUTING_KEYS.includes(key)
      ? undefined
      : ROUTING_KEYS.find((routing) => foldCase(routing) === foldCase(key));
    if (meant) throw invalidParams(`"${key}" could be mistaken for "${meant}". Remove it`);
  }
}

function notFoundOutcome(method: string, type: Subject['type'], name: string): Outcome {
  if (method === 'completion/complete') return { result: NO_COMPLETIONS };
  return {
    failure:
      type === 'resource'
        ? new Failure('not_found', `Resource not found: ${name}`, {
            code: ErrorCode.resourceNotFound,
            data: { uri: name },
          })
        : new Failure('not_found', `Unknown ${type}: ${name}`),
  };
}
