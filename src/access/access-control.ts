import type { Route } from '../core/call.js';
import type { User } from '../core/user.js';
import type { Subject } from '../protocol/methods.js';
import type { JsonObject } from '../util/json.js';
import type { Pins } from './pins.js';
import type { Decision, Policy } from './policy/policy.js';

/** Decides what callers may use, from the policies and pins in force. A reload replaces it as a whole. */
export class AccessControl {
  constructor(
    readonly policy?: Policy,
    readonly pins?: Pins,
  ) {}

  get restricts(): boolean {
    return this.policy !== undefined || this.pins !== undefined;
  }

  /**
   * Returns undefined if there are no policies. Policies see a resource's URI as its backend has it, and a tool's
   * name before invalid characters are replaced.
   */
  decide(
    user: User,
    type: Subject['type'],
    route: Route,
    args?: JsonObject,
    isPermitted = false,
  ): Decision | undefined {
    const { backend, name = route.target, tool, builtIn } = route;
    const item = {
      type,
      name,
      backend: builtIn ? undefined : backend,
      annotations: tool?.listed.annotations,
    };
    return this.policy?.decide(user, item, args, isPermitted);
  }

  withholds({ backend, tool, builtIn }: Route): boolean {
    return !builtIn && tool !== undefined && this.pins?.has(backend, tool.original) === false;
  }

  shows(user: User, type: Subject['type'], route: Route): boolean {
    return !this.withholds(route) && this.decide(user, type, route)?.allowed !== false;
  }
}

/** Returns the access control that is in force now. */
export type CurrentAccess = () => AccessControl;
