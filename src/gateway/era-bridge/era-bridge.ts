import { compose, type Middleware, type RoutedCall } from '../../core/call.js';
import type { Relay } from '../../core/relay.js';
import type { Store } from '../../core/store.js';
import type { ParkedCallsOptions } from './parked-calls.js';
import { createParking } from './parking.js';
import { roundsToRequests } from './rounds-to-requests.js';
import { signRequestState } from './sign-request-state.js';
import { urlElicitation } from './url-elicitation.js';

export interface EraBridgeOptions extends ParkedCallsOptions {
  readonly relay: Relay;
  readonly store: Store;
}

export interface EraBridge {
  readonly middleware: Middleware<RoutedCall>;
  /** Cancels every parked call at shutdown, and resolves when their events are written. */
  cancelParkedCalls(): Promise<void>;
}

/**
 * Lets a backend of either era get input from a client of either era. A legacy server sends the client a request
 * during the call, while a 2026-07-28 server returns `input_required` and is called again.
 * The bridge picks the middleware for the way that the client takes, so everything below it may use either.
 */
export function createEraBridge({ relay, store, ...options }: EraBridgeOptions): EraBridge {
  const parking = createParking(options, store.peers);
  const middleware: Middleware<RoutedCall> = (next) => {
    const forRequests = roundsToRequests(relay)(next);
    const forRounds = compose(
      [
        // This is outside the next two, so that the state they issue is signed like a backend's own.
        signRequestState(options.settings, store.keyValues),
        urlElicitation,
        // This is innermost, because it gives the call a channel that can send requests.
        parking.middleware,
      ],
      next,
    );
    return (call) => (call.channel.request ? forRequests(call) : forRounds(call));
  };
  return { middleware, cancelParkedCalls: parking.abandonAll };
}
