import type { Rules } from '../../access/rulebook.js';
import type { Registry } from '../../backend/registry.js';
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
 * The handshake carries the backends' instructions, so it waits for those that are starting. But agents give up on a
 * slow handshake and run without any tools, so this keeps it under a second.
 */
const HANDSHAKE_WAIT_MS = 700;

/** The same whatever the backends are now, because one may join or be added at any time. */
const CAPABILITIES = {
  tools: { listChanged: true },
  prompts: { listChanged: true },
  resources: { listChanged: true, subscribe: true },
  completions: {},
  logging: {},
};

export interface AnswerOptions {
  readonly serverInfo: Implementation;
  readonly registry: Registry;
  readonly catalogs: Catalogs;
  readonly listChanges: ListChanges;
  readonly rules: Rules;
}

type Answer = (call: Call) => JsonObject | Promise<JsonObject>;

/** Answers what needs no one backend: the handshake, the lists, and every notification. */
export function answer({ serverInfo, registry, catalogs, listChanges, rules }: AnswerOptions): Middleware {
  const watchLists = ({ caller }: Call): void => {
    if (caller.session) listChanges.watch(caller, caller.session, LIST_KINDS);
  };

  const describeServer: Answer = async ({ caller, cancellation }) => {
    await cancellation.race(waitAtMost(HANDSHAKE_WAIT_MS, catalogs.warm(caller)));
    const { instructions } = catalogs.shownTo(caller);
    const apps = registry
      .offersFor(caller)
      .map(({ listing }) => asObject(listing.capabilities.extensions)[APPS_EXTENSION])
      .find(Boolean);
    const capabilities = apps ? { ...CAPABILITIES, extensions: { [APPS_EXTENSION]: apps } } : CAPABILITIES;
    return { serverInfo, capabilities, instructions };
  };

  // One page always, since many clients never ask for a second.
  const list =
    (member: keyof Lists): Answer =>
    async (call) => {
      if (call.params.cursor) throw invalidParams('Unknown cursor. This gateway gives each list as one page');
      const lists = await call.cancellation.race(catalogs.warm(call.caller));
      watchLists(call);
      const isPersonal =
        rules().policy !== undefined ||
        call.caller.user.token !== undefined ||
        call.caller.passthrough !== undefined;
      return {
        [member]: lists[member],
        ...cacheHints(registry, call.caller),
        ...(isPersonal && { cacheScope: 'private' }),
      };
    };

  const setLogLevel: Answer = async ({ caller, params }) => {
    const level = parseLogLevel(params.level);
    if (!level) throw invalidParams(`"level" must be one of ${LOG_LEVELS.join(', ')}`);
    await caller.session?.shared?.update('logLevel', () => level);
    if (caller.session) caller.session.logLevel = level;
    for (const backend of registry.all) backend.applyLogLevel(caller);
    return {};
  };

  const hear: Answer = async (call) => {
    if (call.method === 'notifications/initialized') watchLists(call);
    if (call.method === 'notifications/roots/list_changed') {
      for (const backend of registry.all) backend.rootsChanged(call.caller);
      await call.caller.session?.shared?.update('roots', () => call.id);
    }
    return {};
  };

  const answers = new Map<string, Answer>([
    ['initialize', describeServer],
    ['server/discover', describeServer],
    ['ping', () => ({})],
    ['logging/setLevel', setLogLevel],
    ['tools/list', list('tools')],
    ['prompts/list', list('prompts')],
    ['resources/list', list('resources')],
    ['resources/templates/list', list('resourceTemplates')],
  ]);
  const respond = async (own: Answer, call: Call): Promise<Outcome> => ({ result: await own(call) });
  return (next) => (call) => {
    const own = call.isNotification ? hear : answers.get(call.method);
    return own ? respond(own, call) : next(call);
  };
}

/** A merged list is as fresh and as public as its least fresh and least public part. */
function cacheHints(registry: Registry, caller: Caller): JsonObject {
  const offers = registry.offersFor(caller).filter(({ available }) => available);
  if (offers.length === 0 || offers.length < registry.all.length) return { ttlMs: 0, cacheScope: 'private' };
  const freshUntil = Math.min(...offers.map(({ listing }) => listing.freshUntil));
  return {
    ttlMs: Math.max(0, Math.floor(freshUntil - Date.now())),
    cacheScope: offers.every(({ listing }) => listing.isPublic) ? 'public' : 'private',
  };
}
