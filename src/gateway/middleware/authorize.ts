import type { AccessControl, CurrentAccess } from '../../access/access-control.js';
import type { Decision } from '../../access/policy/policy.js';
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

/** Lets a call through only if the policies allow it and, where pins are in use, its tool is pinned. */
export function authorize(currentAccess: CurrentAccess): Middleware<RoutedCall> {
  return (next) => (call) => {
    const accessControl = currentAccess();
    // Unsubscribing needs no permission, because the permission may have been withdrawn since. A delegating tool
    // needs none, because the calls that it makes are authorized.
    const isExempt = call.method === 'resources/unsubscribe' || call.route.builtIn?.isDelegating;
    return accessControl.restricts && !isExempt ? checkAndCall(accessControl, call, next) : next(call);
  };
}

/**
 * Denies an unknown name if the policies would deny it, so that a caller cannot find out which denied items exist.
 */
export function denyUnknownItem(
  { policy }: AccessControl,
  call: Call,
  type: Subject['type'],
  name: string,
): Outcome | undefined {
  const decision = policy?.decide(call.caller.user, { type, name }, readArguments(call));
  if (!decision || decision.allowed) return undefined;
  return call.method === 'resources/unsubscribe' ? { result: {} } : denial(type, decision);
}

/** Returns the denial of a call, or undefined if the policies allow it. */
export function findDenial(
  accessControl: AccessControl,
  call: Call,
  type: Subject['type'],
  route: Route,
): Outcome | undefined {
  const decision = decide(accessControl, call, type, route);
  return decision && !decision.allowed ? denial(type, decision) : undefined;
}

function decide(
  accessControl: AccessControl,
  call: Call,
  type: Subject['type'],
  route: Route,
): Decision | undefined {
  // The composite tool has been permitted, so its steps need no `permit` of their own.
  return accessControl.decide(call.caller.user, type, route, readArguments(call), call.step !== undefined);
}

async function checkAndCall(
  accessControl: AccessControl,
  call: RoutedCall,
  next: Handler<RoutedCall>,
): Promise<Outcome> {
  const { method, params, route } = call;
  const type = findSubject(method, params)?.type ?? 'tool';
  const decision = decide(accessControl, call, type, route);
  if (decision && !decision.allowed) return denial(type, decision);
  if (accessControl.withholds(route)) {
    const message =
      'This tool is new or has changed, and is withheld until an operator reviews it and runs "vmcp pin"';
    return { failure: new Failure('denied', message, { status: 403 }) };
  }
  const outcome = await next(call).catch(failed);
  if (!decision) return outcome;
  // A shared cache would hand a public result to callers whom the policies refuse.
  const privateOutcome =
    !outcome.failure && outcome.result.cacheScope === 'public'
      ? { ...outcome, result: { ...outcome.result, cacheScope: 'private' } }
      : outcome;
  return extend(privateOutcome, { policies: decision.policies });
}

function readArguments({ method, params }: Call): JsonObject | undefined {
  if (method !== 'tools/call') return undefined;
  // A lenient backend might read arguments from a list or a string, where no policy has seen them.
  if (!isObject(params.arguments ?? {})) throw invalidParams('"arguments" must be a JSON object');
  return asObject(params.arguments);
}

function denial(type: Subject['type'], { policies }: Decision): Outcome {
  return {
    failure: new Failure('denied', `${VERBS[type]} denied by authorization policy`, { status: 403 }),
    policies,
  };
}
