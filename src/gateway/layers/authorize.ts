import type { Decision } from '../../access/policy/policy.js';
import type { Rulebook, Rules } from '../../access/rulebook.js';
import {
  type Call,
  failed,
  type Handler,
  type Middleware,
  type Outcome,
  type Route,
  type RoutedCall,
} from '../../core/call.js';
import { Failure, invalidParams } from '../../core/failure.js';
import { findSubject, type Subject } from '../../protocol/methods.js';
import { asObject, extend, isObject, type JsonObject } from '../../util/json.js';

const VERBS = { tool: 'call', prompt: 'prompt', resource: 'read' };

/** Lets a call go on only if the policies allow it and its tool is pinned. */
export function authorize(rules: Rules): Middleware<RoutedCall> {
  return (next) => (call) => {
    const rulebook = rules();
    // Giving up a subscription needs no permission, least of all one that has since been withdrawn.
    // A search finds and calls only what the caller may use.
    const isFree = call.method === 'resources/unsubscribe' || call.route.builtIn === 'search';
    return rulebook.restricts && !isFree ? checked(rulebook, call, next) : next(call);
  };
}

/** Answers for a denied name that no backend has just as for a real one, so that a refusal tells nothing of what exists. */
export function denialOfUnknown(
  { policy }: Rulebook,
  call: Call,
  type: Subject['type'],
  name: string,
): Outcome | undefined {
  const decision = policy?.decide(call.caller.user, { type, name }, argumentsOf(call));
  if (!decision || decision.allowed) return undefined;
  return call.method === 'resources/unsubscribe' ? { result: {} } : denial(type, decision);
}

/** The policies' refusal of a call, if they refuse it. */
export function denialOf(
  rulebook: Rulebook,
  call: Call,
  type: Subject['type'],
  route: Route,
): Outcome | undefined {
  const decision = decide(rulebook, call, type, route);
  return decision && !decision.allowed ? denial(type, decision) : undefined;
}

function decide(rulebook: Rulebook, call: Call, type: Subject['type'], route: Route): Decision | undefined {
  // The composite has been permitted, so its step needs no `permit` of its own.
  return rulebook.decide(call.caller.user, type, route, argumentsOf(call), call.step !== undefined);
}

async function checked(rulebook: Rulebook, call: RoutedCall, next: Handler<RoutedCall>): Promise<Outcome> {
  const { method, params, route } = call;
  const type = findSubject(method, params)?.type ?? 'tool';
  const decision = decide(rulebook, call, type, route);
  if (decision && !decision.allowed) return denial(type, decision);
  if (rulebook.withholds(route)) {
    const message =
      'This tool is new or has changed, and is withheld until an operator reviews it and runs "vmcp pin"';
    return { failure: new Failure('denied', message, { status: 403 }) };
  }
  const outcome = await next(call).catch(failed);
  if (!decision) return outcome;
  // A shared cache would hand it to callers whom the policies refuse.
  const own =
    !outcome.failure && outcome.result.cacheScope === 'public'
      ? { ...outcome, result: { ...outcome.result, cacheScope: 'private' } }
      : outcome;
  return extend(own, { policies: decision.policies });
}

function argumentsOf({ method, params }: Call): JsonObject | undefined {
  if (method !== 'tools/call') return undefined;
  // A lenient backend might read arguments out of a list or a text, where no policy has seen them.
  if (!isObject(params.arguments ?? {})) throw invalidParams('"arguments" must be a JSON object');
  return asObject(params.arguments);
}

function denial(type: Subject['type'], { policies }: Decision): Outcome {
  return {
    failure: new Failure('denied', `${VERBS[type]} denied by authorization policy`, { status: 403 }),
    policies,
  };
}
