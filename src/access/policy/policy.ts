import type { AuthorizationError } from '@cedar-policy/cedar-wasm/nodejs';
import type { AuthzConfig } from '../../config/incoming.js';
import type { Logger } from '../../core/logger.js';
import type { User } from '../../core/user.js';
import { sha256Hex } from '../../util/digest.js';
import { extend, type JsonObject } from '../../util/json.js';
import { growingCache } from '../../util/lru.js';
import { loadCedar, type PolicySet, preparsePolicies } from './cedar.js';
import {
  type Arguments,
  type Attributes,
  argumentAttributes,
  argumentsRead,
  buildAction,
  buildPrincipal,
  buildResource,
  type Entity,
  HINTS,
  type Item,
} from './entities.js';
import type { ParsedPolicies } from './parse.js';
import { ArgumentSpellings, uriVariants } from './variants.js';

const MAX_DECISIONS = 100_000;
const MAX_DECISION_CHARS = 16 * 1024 * 1024;

/** The answer to one authorization request. */
export interface Decision {
  readonly allowed: boolean;
  /** The ids of the policies that decided. A denial with none means that no policy permits the request. */
  readonly policies: readonly string[];
}

/** The decision for a request that Cedar could not read, and to which no `forbid` could therefore be applied. */
const UNREADABLE: Decision = { allowed: false, policies: [] };

/** A user as Cedar sees them. */
interface Principal {
  readonly entity: Entity;
  /** Equal for users whom the policies cannot tell apart, such as one user before and after a token refresh. */
  readonly digest: string;
}

/** The Cedar policies in force. Evaluating them costs as much as a whole call, so decisions are cached. */
export class Policy {
  private readonly cedar = loadCedar();
  private readonly policySet: PolicySet;
  private readonly principals = new WeakMap<User, Principal>();
  private readonly spellings: ArgumentSpellings;
  private readonly decisions = growingCache<Decision>(MAX_DECISIONS, {
    maxSize: MAX_DECISION_CHARS,
    maxEntrySize: 16 * 1024,
    size: (_decision, key) => key.length,
  });
  private readonly isUsed = (attribute: string): boolean =>
    this.parsed.readsAll || this.parsed.attributes.has(attribute);

  constructor(
    private readonly parsed: ParsedPolicies,
    private readonly config: AuthzConfig,
    private readonly gateway: string,
    private readonly log: Logger,
  ) {
    this.spellings = new ArgumentSpellings(parsed.attributes);
    this.policySet = preparsePolicies(this.cedar, parsed.texts);
  }

  /** Whether a decision can depend on a tool's definition. Policies see only its annotation hints. */
  get readsHints(): boolean {
    return HINTS.some(this.isUsed);
  }

  /**
   * With `isPermitted`, the item needs no `permit`. Only a matching `forbid` or a policy that fails can then deny
   * it.
   */
  decide(user: User, item: Item, args: JsonObject = {}, isPermitted = false): Decision {
    const decideWith = (given: JsonObject): Decision => {
      const answer = this.cachedDecision(user, item, argumentsRead(given, this.isUsed));
      return isPermitted && answer !== UNREADABLE && answer.policies.length === 0
        ? { allowed: true, policies: [] }
        : answer;
    };
    const decision = decideWith(args);
    if (!decision.allowed) return decision;
    const denial =
      item.type === 'resource'
        ? this.checkUriVariants(user, item)
        : this.checkArgumentVariants(args, decideWith);
    return denial ?? decision;
  }

  /**
   * Checks the other ways in which a backend might read the URI. Unless it contains "..", only a `forbid` counts,
   * because a `permit` should not have to name every spelling.
   */
  private checkUriVariants(user: User, item: Item): Decision | undefined {
    const { others, hasParentSegment } = uriVariants(item.name);
    return others
      .map((name) => this.cachedDecision(user, { ...item, name }, []))
      .find(({ allowed, policies }) => !allowed && (hasParentSegment || policies.length > 0));
  }

  private checkArgumentVariants(
    args: JsonObject,
    decideWith: (args: JsonObject) => Decision,
  ): Decision | undefined {
    const respelled = this.spellings.respell(args);
    if (respelled === args) return undefined;
    if (!respelled) return { allowed: false, policies: [] };
    const decision = decideWith(respelled);
    return decision.allowed ? undefined : decision;
  }

  private cachedDecision(user: User, item: Item, args: Arguments): Decision {
    const principal = this.findPrincipal(user);
    const key =
      principal.digest + JSON.stringify([item.type, item.name, item.backend, item.annotations, args]);
    const known = this.decisions.get(key);
    if (known) return known;
    const decision = this.evaluate(principal.entity, item, argumentAttributes(args));
    this.decisions.set(key, decision);
    return decision;
  }

  private findPrincipal(user: User): Principal {
    const known = this.principals.get(user);
    if (known) return known;
    const entity = buildPrincipal(user.claims, this.config, this.isUsed);
    const principal = { entity, digest: sha256Hex(JSON.stringify(entity)) };
    this.principals.set(user, principal);
    return principal;
  }

  private evaluate(principal: Entity, item: Item, args: Attributes): Decision {
    const [action, resource] = [buildAction(item), buildResource(item, args, this.gateway)];
    const own = [principal, action, resource];
    const others = this.parsed.entities.filter(
      ({ uid }) => !own.some((entity) => entity.uid.type === uid.type && entity.uid.id === uid.id),
    );
    const answer = this.cedar.statefulIsAuthorized({
      principal: principal.uid,
      action: action.uid,
      resource: resource.uid,
      context: extend(principal.attrs, args),
      entities: [...own, ...others],
      preparsedPolicySetId: this.policySet.id,
    });
    if (answer.type === 'failure') {
      this.log.warnOnce('Cedar cannot read a request, so it is denied. Check entitiesJson');
      return UNREADABLE;
    }
    const { decision, diagnostics } = answer.response;
    for (const error of diagnostics.errors) this.report(error);
    // Cedar itself skips a policy that fails, which would let a call past a broken `forbid`.
    return diagnostics.errors.length > 0
      ? { allowed: false, policies: diagnostics.errors.map(({ policyId }) => policyId).sort() }
      : { allowed: decision === 'allow', policies: diagnostics.reason.sort() };
  }

  /** Logs the failing part of the policy. Cedar's own message is not logged, because it may repeat an argument. */
  private report({ policyId, error }: AuthorizationError): void {
    const [place] = error.sourceLocations ?? [];
    this.log.warnOnce('a policy cannot be evaluated, so what it applies to is denied', {
      policy: policyId,
      at: Buffer.from(this.parsed.texts.get(policyId) ?? '')
        .subarray(place?.start, place?.end)
        .toString(),
      remedy: 'test an optional attribute with "has" first, and compare numbers as decimals',
    });
  }
}
