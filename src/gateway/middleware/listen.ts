import { randomUUID } from 'node:crypto';
import type { Limits } from '../../config/schema.js';
import type { Call, Handler, Middleware, NotificationStream, Outcome } from '../../core/call.js';
import { overLimit } from '../../core/failure.js';
import { LIST_KINDS } from '../../protocol/mcp.js';
import { asArray, asObject } from '../../util/json.js';
import type { Catalogs } from '../catalogs.js';
import type { ListChanges } from '../list-changes.js';

export interface ListenOptions {
  readonly catalogs: Catalogs;
  readonly listChanges: ListChanges;
  readonly limits: Limits;
  /** The whole pipeline. Each URI enters it as a call of its own, to be routed and audited like any other. */
  readonly enter: Handler;
}

/**
 * Sets up a `subscriptions/listen` stream. Its result is the part of the client's filter that the gateway accepts.
 */
export function listen({ catalogs, listChanges, limits, enter }: ListenOptions): Middleware {
  async function setUp(call: Call, stream: NotificationStream): Promise<Outcome> {
    const filter = asObject(call.params.notifications);
    const kinds = LIST_KINDS.filter((kind) => filter[`${kind}ListChanged`] === true);
    const uris = [...new Set(asArray(filter.resourceSubscriptions))];
    if (uris.length > limits.maxSubscriptions)
      throw overLimit('subscriptions', 'maxSubscriptions', limits.maxSubscriptions);

    await call.cancellation.race(catalogs.waitForLists(call.caller));
    listChanges.watch(call.caller, stream, kinds);
    // Log messages are never sent on a listen stream.
    const caller = { ...call.caller, logLevel: undefined };
    const child = { ...call, caller, parentId: call.id, method: 'resources/subscribe' };
    const outcomes = await Promise.all(
      uris.map((uri) => enter({ ...child, id: randomUUID(), params: { uri } })),
    );
    const honoured = uris.filter((_, index) => outcomes[index]?.result);
    const notifications = {
      ...Object.fromEntries(kinds.map((kind) => [`${kind}ListChanged`, true])),
      ...(honoured.length > 0 && { resourceSubscriptions: honoured }),
    };
    return { result: { notifications } };
  }
  return (next) => (call) =>
    call.method === 'subscriptions/listen' && call.notificationStream
      ? setUp(call, call.notificationStream)
      : next(call);
}
