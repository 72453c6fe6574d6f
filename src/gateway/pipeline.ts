import type { CurrentAccess } from '../access/access-control.js';
import type { BackendRegistry } from '../backend/registry.js';
import type { Settings } from '../config/schema.js';
import type { BuiltInTool } from '../core/call.js';
import {
  type Caller,
  compose,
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
import { createEraBridge } from './era-bridge/era-bridge.js';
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
  readonly store: Store;
  readonly observer?: Observer;
}

/** The gateway's way in for every call. */
export interface Pipeline {
  readonly handle: Handler;
  /** Brings this replica in line with what other replicas have done in the caller's session. */
  syncFromStore(caller: Caller): Promise<void>;
  cancelParkedCalls(): Promise<void>;
}

/** Builds the path of every call. Each list has its outermost middleware first. */
export function createPipeline(parts: PipelineParts): Pipeline {
  const {
    settings,
    currentAccess,
    registry,
    recorder,
    relay,
    concurrencyLimit,
    memory,
    serverInfo,
    log,
    secrets,
    store,
    observer,
  } = parts;
  const { limits } = settings();
  const meter = observer?.meter;
  // For middleware that makes calls of its own, which enter the pipeline from the top.
  const enter: Handler = (call) => handle(call);
  const catalogs = new Catalogs(registry, settings, currentAccess, log);
  const router = new Router(catalogs, registry, settings, store);
  const listChanges = new ListChanges(catalogs, registry, relay);
  const subscriptions = createSubscriptions({ registry, router, relay, limits, currentAccess, memory });
  const eraBridge = createEraBridge({ settings, memory, recorder, log, relay, store });
  const builtInHandlers: Record<BuiltInTool['kind'], Handler<RoutedCall>> = {
    composite: compositeTools({ settings, router, recorder, relay, meter, enter }),
    search: searchTools({ settings, catalogs, meter, log, enter }),
  };

  const routed = compose(
    [
      // This comes first, so that a denied caller learns nothing from the checks below.
      authorize(currentAccess),
      checkParamHeaders,
      // This follows the checks above, so that a refused call does not use up the rate limit.
      rateLimit(settings, store, meter),
      writeAheadAudit(recorder, settings().audit.durability === 'strict'),
      maskErrors(secrets),
      exposeUris(router),
      completions,
      subscriptions.middleware,
      eraBridge.middleware,
      // This is below the bridge, so that a built-in tool can send requests to a client of either era.
      // Its child calls enter the pipeline from the top.
      (next) => (call) => (call.route.builtIn ? builtInHandlers[call.route.builtIn.kind] : next)(call),
      observer?.outgoing(({ route, caller }) => registry.find(route.backend)?.addressFor(caller)),
    ],
    forward(registry),
  );

  const handle: Handler = compose(
    [
      // This is outside audit, whose event names the trace. It refuses nothing.
      observer?.incoming,
      // This comes before everything that can refuse a call, so that every refusal has its event.
      audit(recorder, log),
      concurrencyLimit,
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
  return { handle, syncFromStore, cancelParkedCalls: eraBridge.cancelParkedCalls };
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
