import type { CurrentAccess } from '../../access/access-control.js';
import type { BackendRegistry } from '../../backend/registry.js';
import type { Lists } from '../../catalog/lists.js';
import type { Call, Caller, Middleware, Outcome } from '../../core/call.js';
import { invalidParams } from '../../core/failure.js';
import {
  APPS_EXTENSION,
  type Implementation,
  LIST_KINDS,
  LOG_LEVELS,
  parseLogLevel,
} from '../../protocol/mcp.js';
import { waitAtMost } from '../../util/async.js';
import { asObject, type JsonObject } from '../../util/json.js';
import type { Catalogs } from '../catalogs.js';
import type { ListChanges } from '../list-changes.js';

/**
 * The handshake's result carries the backends' instructions, so it waits for backends that are starting. Agents
 * give up on a slow handshake and run without any tools, so the wait is kept under a second.
 */
const HANDSHAKE_WAIT_MS = 700;

/** These do not depend on the backends, because a backend may become ready or be added at any time. */
const CAPABILITIES = {
  tools: { listChanged: true },
  prompts: { listChanged: true },
  resources: { listChanged: true, subscribe: true },
  completions: {},
  logging: {},
};

export interface LocalMethodsOptions {
  readonly serverInfo: Implementation;
  readonly registry: BackendRegistry;
  readonly catalogs: Catalogs;
  readonly listChanges: ListChanges;
  readonly currentAccess: CurrentAccess;
}

type MethodHandler = (call: Call) => JsonObject | Promise<JsonObject>;

/** Answers the methods that are not routed to one backend: the handshake, the lists and every notification. */
export function localMethods({
  serverInfo,
  registry,
  catalogs,
  listChanges,
  currentAccess,
}: LocalMethodsOptions): Middleware {
  const watchLists = ({ caller }: Call): void => {
    if (caller.session) listChanges.watch(caller, caller.session, LIST_KINDS);
  };

  const describeServer: MethodHandler = async ({ caller, cancellation }) => {
    await cancellation.race(waitAtMost(HANDSHAKE_WAIT_MS, catalogs.waitForLists(caller)));
    const { instructions } = catalogs.shownTo(caller);
    const apps = registry
      .listingsFor(caller)
      .map(({ listing }) => asObject(listing.capabilities.extensions)[APPS_EXTENSION])
      .find(Boolean);
    const capabilities = apps ? { ...CAPABILITIES, extensions: { [APPS_EXTENSION]: apps } } : CAPABILITIES;
    return { serverInfo, capabilities, instructions };
  };

  // A list is always one page, because many clients never ask for a second.
  const list =
    (member: keyof Lists): MethodHandler =>
    async (call) => {
      if (call.params.cursor) throw invalidParams('Unknown cursor. This gateway gives each list as one page');
      const lists = await call.cancellation.race(catalogs.waitForLists(call.caller));
      watchLists(call);
      const isPersonal =
        currentAccess().policy !== undefined ||
        call.caller.user.token !== undefined ||
        call.caller.passthrough !== undefined;
      return {
        [member]: lists[member],
        ...cacheHints(registry, call.caller),
        ...(isPersonal && { cacheScope: 'private' }),
      };
    };

  const setLogLevel: MethodHandler = async ({ caller, params }) => {
    const level = parseLogLevel(params.level);
    if (!level) throw invalidParams(`"level" must be one of ${LOG_LEVELS.join(', ')}`);
    await caller.session?.shared?.update('logLevel', () => level);
    if (caller.session) caller.session.logLevel = level;
    for (const backend of registry.all) backend.applyLogLevel(caller);
    return {};
  };

  const handleNotification: MethodHandler = async (call) => {
    if (call.method === 'notifications/initialized') watchLists(call);
    if (call.method === 'notifications/roots/list_changed') {
      for (const backend of registry.all) backend.rootsChanged(call.caller);
      await call.caller.session?.shared?.update('roots', () => call.id);
    }
    return {};
  };

  const handlers = new Map<string, MethodHandler>([
    ['initialize', describeServer],
    ['server/discover', describeServer],
    ['ping', () => ({})],
    ['logging/setLevel', setLogLevel],
    ['tools/list', list('tools')],
    ['prompts/list', list('prompts')],
    ['resources/list', list('resources')],
    ['resources/templates/list', list('resourceTemplates')],
  ]);
  const respond = async (handler: MethodHandler, call: Call): Promise<Outcome> => ({
    result: await handler(call),
  });
  return (next) => (call) => {
    const handler = call.isNotification ? handleNotification : handlers.get(call.method);
    return handler ? respond(handler, call) : next(call);
  };
}

/** A merged list expires when its first part does, and is public only if every part is. */
function cacheHints(registry: BackendRegistry, caller: Caller): JsonObject {
  const listings = registry.listingsFor(caller).filter(({ available }) => available);
  if (listings.length === 0 || listings.length < registry.all.length)
    return { ttlMs: 0, cacheScope: 'private' };
  const freshUntil = Math.min(...listings.map(({ listing }) => listing.freshUntil));
  return {
    ttlMs: Math.max(0, Math.floor(freshUntil - Date.now())),
    cacheScope: listings.every(({ listing }) => listing.isPublic) ? 'public' : 'private',
  };
}
