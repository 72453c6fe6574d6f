import type { Route } from '../core/call.js';
import type { User } from '../core/user.js';
import type { Subject } from '../protocol/methods.js';
import type { JsonObject } from '../util/json.js';
import type { Pins } from './pins.js';
import type { Decision, Policy } from './policy/policy.js';

/** What callers may use: the policies and the pins in force. A reload replaces it whole. */
export class Rulebook {
  constructor(
    readonly policy?: Policy,
    readonly pins?: Pins,
  ) {}

  get restricts(): boolean {
    return this.policy !== undefined || this.pins !== undefined;
  }

  /** Undefined without policies. Policies see a resource's URI as its backend has it, and a tool's name before clean-up. */
  decide(
    user: User,
    type: Subject['type'],
    route: Route,
    args?: JsonObject,
    isPermitted = false,
  ): Decision | undefined {
    const { backend, name = route.target, tool, builtIn: own } = route;
    const item = { type, name, backend: own ? undefined : backend, annotations: tool?.listed.annotations };
    return this.policy?.decide(user, item, args, isPermitted);
  }

  withholds({ backend, tool, builtIn: own }: Route): boolean {
    return !own && tool !== undefined && this.pins?.has(backend, tool.original) === false;
  }

  shows(user: User, type: Subject['type'], route: Route): boolean {
    return !this.withholds(route) && this.decide(user, type, route)?.allowed !== false;
  }
}

/** Gives the rulebook in force. */
export type Rules = () => Rulebook;
