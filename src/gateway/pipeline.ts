import type { Rules } from '../access/rulebook.js';
import type { Registry } from '../backend/registry.js';
import type { Settings } from '../config/schema.js';
import type { Call, Caller, Handler, Middleware } from '../core/call.js';
import type { Logger } from '../core/logger.js';
import type { MemoryBudget } from '../core/memory-budget.js';
import type { Observer } from '../core/observer.js';
import type { Recorder } from '../core/recorder.js';
import type { Relay } from '../core/relay.js';
import type { Store } from '../core/replicas.js';
import type { Secrets } from '../core/secrets.js';
import { type Implementation, LIST_KINDS } from '../protocol/mcp.js';
import { Catalogs } from './catalogs.js';
import { answer } from './layers/answer.js';
import { askRounds } from './layers/ask-rounds.js';
import { audit } from './layers/audit.js';
import { authorize } from './layers/authorize.js';
import { completions } from './layers/completions.js';
import { exposeUris } from './layers/expose-uris.js';
import { forward } from './layers/forward.js';
import { intend } from './layers/intend.js';
import { limit } from './layers/limit.js';
import { listen } from './layers/listen.js';
import { maskErrors } from './layers/mask-errors.js';
import { checkParamHeaders } from './layers/param-headers.js';
import { createParking } from './layers/park.js';
import { route } from './layers/route.js';
import { sealRounds } from './layers/seal-rounds.js';
import { search } from './layers/search.js';
import { createSubscriptions } from './layers/subscribe.js';
import { urlElicitation } from './layers/url-elicitation.js';
import { workflows } from './layers/workflows.js';
import { ListChanges } from './list-changes.js';
import { Router } from './router.js';

export interface PipelineParts {
  readonly settings: Settings;
  readonly rules: Rules;
  readonly registry: Registry;
  readonly recorder: Recorder;
  readonly relay: Relay;
  readonly admit: Middleware;
  readonly memory: MemoryBudget;
  readonly serverInfo: Implementation;
  readonly log: Logger;
  readonly secrets: Secrets;
  readonly store?: Store;
  readonly observer?: Observer;
}

export interface Pipeline {
  readonly handle: Handler;
  /** Acts on what other replicas have done with the caller's session. */
  follow(caller: Caller): Promise<void>;
  abandonParked(): Promise<void>;
}

/** The path of every call, outermost layer first. */
export function createPipeline(parts: PipelineParts): Pipeline {
  const {
    settings,
    rules,
    registry,
    recorder,
    relay,
    admit,
    memory,
    serverInfo,
    log,
    secrets,
    store,
    observer,
  } = parts;
  const { limits } = settings();
  const meter = observer?.meter;
  const enter: Handler = (call) => handle(call);
  const catalogs = new Catalogs(registry, settings, rules, log);
  const router = new Router(catalogs, registry, settings, store?.notes);
  const listChanges = new ListChanges(catalogs, registry, relay);
  const subscriptions = createSubscriptions({ registry, router, relay, limits, rules, memory });
  const parking = createParking({ settings, memory, recorder, log }, store?.peers);

  const routed = stack(
    [
      // First, so that a denied caller learns nothing from the checks below.
      authorize(rules),
      checkParamHeaders,
      // After those two, so that only a call that would go out costs a token.
      limit(settings, store, meter),
      intend(recorder, settings().audit.durability === 'strict'),
      maskErrors(secrets),
      exposeUris(router),
      completions,
      subscriptions.layer,
      askRounds(relay),
      // Outside the next two, so that the state they issue is sealed like a backend's own.
      sealRounds(settings, store?.notes),
      urlElicitation,
      // After the other bridges, because it gives what is below a line that can be asked.
      parking.layer,
      // Below the parking, so that they can ask a client of either era. Their child calls enter from the top.
      workflows({ settings, router, recorder, relay, meter, enter }),
      search({ settings, catalogs, meter, log, enter }),
      observer?.outgoing(({ route, caller }) => registry.find(route.backend)?.addressFor(caller)),
    ],
    forward(registry),
  );

  const handle: Handler = stack(
    [
      // Outside audit, whose event names the trace. It refuses nothing.
      observer?.incoming,
      // Before all that can refuse, so that every refusal has its event.
      audit(recorder, log),
      admit,
      answer({ serverInfo, registry, catalogs, listChanges, rules }),
      listen({ catalogs, listChanges, limits, enter }),
    ],
    route(router, rules)(routed),
  );

  async function follow(caller: Caller): Promise<void> {
    if (caller.session) listChanges.watch(caller, caller.session, LIST_KINDS);
    await Promise.allSettled([
      ...registry.all.map((backend) => backend.follow(caller)),
      subscriptions.follow(caller),
    ]);
  }
  return { handle, follow, abandonParked: parking.abandonAll };
}

function stack<C extends Call>(
  layers: readonly (Middleware<C> | undefined)[],
  innermost: Handler<C>,
): Handler<C> {
  return layers.reduceRight<Handler<C>>((next, layer) => layer?.(next) ?? next, innermost);
}
