import { LIST_KINDS, listChangedMethod } from '../protocol/mcp.js';
import type { Audience } from './audience.js';
import type { Inbound } from './connection.js';
import type { LinkOptions } from './link-options.js';
import type { ListingKeeper } from './listing-keeper.js';
import type { SharedLink } from './session-share.js';
import type { Subscribers } from './subscribers.js';

const LIST_CHANGES = LIST_KINDS.map(listChangedMethod);

interface Hearer extends Pick<SharedLink, 'connection' | 'listsChanged'> {
  readonly options: LinkOptions;
  readonly audience: Audience;
  readonly subscribers: Subscribers;
  readonly listing: ListingKeeper;
}

/** Where each message goes that a backend sends unasked on a link. */
export function inboundOf(link: Hearer): Inbound {
  const { audience, subscribers, listing, options } = link;
  const share = (): LinkOptions['share'] => link.connection?.handle && options.share;
  return {
    request(method, params, requestOptions, origin) {
      const answer = audience.ask(method, params, requestOptions, origin);
      return origin ? answer : (share()?.whileAsking(answer) ?? answer);
    },
    notification(method, params, origin) {
      if (LIST_CHANGES.includes(method)) {
        link.listsChanged();
        share()?.announceListChange();
      } else if (method === 'notifications/resources/updated') {
        subscribers.deliver(params);
      } else if (method === 'notifications/message' || method === 'notifications/elicitation/complete') {
        audience.notify(method, params, origin);
      }
    },
    interrupted: options.events.trouble,
    resumed() {
      if (listing.current) listing.refresh().catch(options.events.trouble);
    },
  };
}
