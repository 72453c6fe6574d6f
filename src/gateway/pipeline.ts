import type { CurrentAccess } from '../access/access-control.js';
import type { BackendRegistry } from '../backend/registry.js';
import type { Settings } from '../config/schema.js';
import {
  type Call,
  type Caller,
  failed,
  type Handler,
  type Middleware,
  type RoutedCall,
} from '../core/call.js';
import type { Logger } from '../core/logger.js';
import type { MemoryBudget } from '../core/memory-budget.js';
import type { Observer } from '../core/observer.js';
import type { Recorder } from '../core/recorder.js';
import type { Relay } from '../core/relay.js';
import type { Secrets } from '../core/secrets.js';
import type { Store } from '../core/store.js';
import { type Implementation, LIST_KINDS } from '../protocol/mcp.js';
import { compositeTools } from './built-in/composite-tools.js';
import { searchTools } from './built-in/search-tools.js';
import { Catalogs } from './catalogs.js';
import { createParking } from './era-bridge/parking.js';
import { roundsToRequests } from './era-bridge/rounds-to-requests.js';
import { signRequestState } from './era-bridge/sign-request-state.js';
import { urlElicitation } from './era-bridge/url-elicitation.js';
import { ListChanges } from './list-changes.js';
import { audit, writeAheadAudit } from './middleware/audit.js';
import { authorize } from './middleware/authorize.js';
import { completions } from './middleware/completions.js';
import { exposeUris } from './middleware/expose-uris.js';
import { listen } from './middleware/listen.js';
import { localMethods } from './middleware/local-methods.js';
import { maskErrors } from './middleware/mask-errors.js';
import { checkParamHeaders } from './middleware/param-headers.js';
import { rateLimit } from './middleware/rate-limit.js';
import { route } from './middleware/route.js';
import { createSubscriptions } from './middleware/subscribe.js';
import { Router } from './router.js';

/** What the middleware are built from. */
export interface PipelineParts {
  readonly settings: Settings;
  readonly currentAccess: CurrentAccess;
  readonly registry: BackendRegistry;
  readonly recorder: Recorder;
  readonly relay: Relay;
  readonly concurrencyLimit: Middleware;
  readonly memory: MemoryBudget;
  readonly serverInfo: Implementation;
  readonly log: Logger;
  readonly secrets: Secrets;
  readonly store?: Store;
  readonly observer?: Observer;
}

/** The gateway's way in for every call. */
export interface Pipeline {
  readonly handle: Handler;
  /** Brings this replica in line with what other replicas have done in the caller's session. */
  syncFromStore(caller: Caller): Promise<void>;
  abandonParked(): Promise<void>;
}

/** Builds the path of every call. Each list has its outermost middleware first. */
export function createPipeline(parts: PipelineParts): Pipeline {
  const {
    settings,
    currentAccess,
    registry,
    recorder,
    relay,
    concurrencyLimit: admit,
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
  const catalogs = new Catalogs(registry, settings, currentAccess, log);
  const router = new Router(catalogs, registry, settings, store?.notes);
  const listChanges = new ListChanges(catalogs, registry, relay);
  const subscriptions = createSubscriptions({ registry, router, relay, limits, currentAccess, memory });
  const parking = createParking({ settings, memory, recorder, log }, store?.peers);

  const routed = stack(
    [
      // This comes first, so that a denied caller learns nothing from the checks below.
      authorize(currentAccess),
      checkParamHeaders,
      // This follows those two checks, so that a refused call does not use up the rate limit.
      rateLimit(settings, store, meter),
      writeAheadAudit(recorder, settings().audit.durability === 'strict'),
      maskErrors(secrets),
      exposeUris(router),
      completions,
      subscriptions.middleware,
      roundsToRequests(relay),
      // Outside the next two, so that the state they issue is sealed like a backend's own.
      signRequestState(settings, store?.notes),
      urlElicitation,
      // After the other bridges, because it gives what is below a line that can be asked.
      parking.middleware,
      // Below the parking, so that they can ask a client of either era. Their child calls enter from the top.
      compositeTools({ settings, router, recorder, relay, meter, enter }),
      searchTools({ settings, catalogs, meter, log, enter }),
      observer?.outgoing(({ route, caller }) => registry.find(route.backend)?.addressFor(caller)),
    ],
    forward(registry),
  );

  const handle: Handler = stack(
    [
      // This is outside audit, whose event names the trace. It refuses nothing.
      observer?.incoming,
      // This comes before everything that can refuse a call, so that every refusal has its event.
      audit(recorder, log),
      admit,
      localMethods({ serverInfo, registry, catalogs, listChanges, currentAccess }),
      listen({ catalogs, listChanges, limits, enter }),
    ],
    route(router, currentAccess)(routed),
  );

  async function syncFromStore(caller: Caller): Promise<void> {
    if (caller.session) listChanges.watch(caller, caller.session, LIST_KINDS);
    await Promise.allSettled([
      ...registry.all.map((backend) => backend.syncFromStore(caller)),
      subscriptions.syncFromStore(caller),
    ]);
  }
  return { handle, syncFromStore: syncFromStore, abandonParked: parking.abandonAll };
}

function stack<C extends Call>(
  layers: readonly (Middleware<C> | undefined)[],
  innermost: Handler<C>,
): Handler<C> {
  return layers.reduceRight<Handler<C>>((next, layer) => layer?.(next) ?? next, innermost);
}

/** The end of the pipeline: sends the call to its backend. */
function forward(registry: BackendRegistry): Handler<RoutedCall> {
  return async (call) => {
    try {
      return { result: await registry.get(call.route.backend).call(call) };
    } catch (error) {
      return failed(error);
    }
  };
}
