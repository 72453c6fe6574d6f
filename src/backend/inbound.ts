import { LIST_KINDS, listChangedMethod } from '../protocol/mcp.js';
import type { ClientRouter } from './client-router.js';
import type { InboundHandler } from './connection.js';
import type { ListCache } from './list-cache.js';
import type { ManagedConnectionOptions } from './managed-connection-options.js';
import type { SharedConnection } from './shared-session.js';
import type { Subscribers } from './subscribers.js';

const LIST_CHANGES = LIST_KINDS.map(listChangedMethod);

/** The parts of a managed connection that inbound messages go to. */
interface InboundTarget extends Pick<SharedConnection, 'connection' | 'listsChanged'> {
  readonly options: ManagedConnectionOptions;
  readonly clients: ClientRouter;
  readonly subscribers: Subscribers;
  readonly listing: ListCache;
}

/** Routes each notification and request that a backend sends on a connection. */
export function createInboundHandler(managed: InboundTarget): InboundHandler {
  const { clients, subscribers, listing, options } = managed;
  const share = (): ManagedConnectionOptions['share'] => managed.connection?.handle && options.share;
  return {
    request(method, params, requestOptions, origin) {
      const answer = clients.request(method, params, requestOptions, origin);
      return origin ? answer : (share()?.whileClientAnswers(answer) ?? answer);
    },
    notification(method, params, origin) {
      if (LIST_CHANGES.includes(method)) {
        managed.listsChanged();
        share()?.announceListChange();
      } else if (method === 'notifications/resources/updated') {
        subscribers.deliver(params);
      } else if (method === 'notifications/message' || method === 'notifications/elicitation/complete') {
        clients.notify(method, params, origin);
      }
    },
    interrupted: options.events.problem,
    resumed() {
      if (listing.current) listing.refresh().catch(options.events.problem);
    },
  };
}
