import { randomUUID } from 'node:crypto';
import type { CurrentAccess } from '../../access/access-control.js';
import type { Backend } from '../../backend/backend.js';
import type { BackendRegistry } from '../../backend/registry.js';
import type { Limits } from '../../config/schema.js';
import type { Caller, Middleware, NotificationStream, Outcome, Route, RoutedCall } from '../../core/call.js';
import { Cancellation } from '../../core/cancellation.js';
import { type Failure, invalidParams, overLimit } from '../../core/failure.js';
import { type MemoryBudget, MemoryReservation } from '../../core/memory-budget.js';
import type { Relay } from '../../core/relay.js';
import type { SharedSession } from '../../core/store.js';
import type { JsonObject } from '../../util/json.js';
import { sizeOfValue } from '../../util/memory-size.js';
import type { Router } from '../router.js';

const MAX_URI_CHARS = 8192;
/**
 * The memory that the gateway and its backend connection use for one subscription, besides the URI and the caller.
 */
const SUBSCRIPTION_BYTES = 2048;
/** A URI is kept as itself and inside a key. A shared session's record keeps it as itself and encrypted. */
const URI_COPIES = 3;

export interface SubscribeOptions {
  readonly registry: BackendRegistry;
  readonly router: Router;
  readonly relay: Relay;
  readonly limits: Limits;
  readonly currentAccess: CurrentAccess;
  readonly memory: MemoryBudget;
}

/** One client's subscription to one resource. */
interface Subscription {
  readonly route: Route;
  readonly caller: Caller;
  readonly backend: Backend;
  readonly reservation: MemoryReservation;
  /** Resolves to the function that ends the subscription at the backend. */
  readonly started: Promise<() => Promise<void>>;
}

/** The middleware for subscriptions, and the way to bring them in line with other replicas. */
export interface Subscriptions {
  readonly middleware: Middleware<RoutedCall>;
  /**
   * For a session that replicas share. It makes the home replica hold all the session's subscriptions, and others
   * none.
   */
  syncFromStore(caller: Caller): Promise<void>;
}

/** Keeps each client's resource subscriptions, from `resources/subscribe` until the client unsubscribes or leaves. */
export function createSubscriptions({
  registry,
  router,
  relay,
  limits,
  currentAccess,
  memory,
}: SubscribeOptions): Subscriptions {
  const byStream = new Map<NotificationStream, Map<string, Subscription>>();
  /** The shared sessions that have a subscription which could not be made, because its backend was down. */
  const incomplete = new Map<NotificationStream, Caller>();
  /** The memory charged for the list of subscriptions in each shared session's record. */
  const recordReservations = new WeakMap<NotificationStream, MemoryReservation>();

  function subscriptionsFor(stream: NotificationStream): Map<string, Subscription> {
    const known = byStream.get(stream);
    if (known) return known;
    const subscriptions = new Map<string, Subscription>();
    byStream.set(stream, subscriptions);
    stream.ended.onCancel(() => {
      byStream.delete(stream);
      incomplete.delete(stream);
      for (const subscription of subscriptions.values()) void end(subscription);
    });
    return subscriptions;
  }

  function reserve({ route, caller }: RoutedCall): MemoryReservation {
    const { source, passthrough, client, capabilities, user } = caller;
    const callerBytes = sizeOfValue([Object.values(source), passthrough?.all, client, capabilities.key]);
    const reservation = new MemoryReservation(memory.state, user.key, 0);
    reservation.require(SUBSCRIPTION_BYTES + URI_COPIES * sizeOfValue(route.target) + callerBytes);
    return reservation;
  }

  /** Every replica that serves a shared session holds the whole list, even if it is not the home replica. */
  function recordReservationFor({ user, session }: Caller, stream: NotificationStream): MemoryReservation {
    const known = recordReservations.get(stream);
    if (known) return known;
    const reservation = new MemoryReservation(memory.state, user.key);
    recordReservations.set(stream, reservation);
    stream.ended.onCancel(() => {
      reservation.release();
      // The record outlives its session, so it must not keep a list that is no longer charged to the memory budget.
      if (session?.shared?.hasEnded)
        void session.shared.update('subscriptions', (stored) => (stored?.length ? [] : stored));
    });
    return reservation;
  }

  function subscriberFor(
    route: Route,
    caller: Caller,
    stream: NotificationStream,
  ): (update: JsonObject) => void {
    return (update) => {
      // The update may be about a part of the resource that the caller may not read, and the policies may have
      // changed.
      if (!currentAccess().shows(caller.user, 'resource', { ...route, target: String(update.uri) })) return;
      const uri = router.expose(caller, route.backend, String(update.uri));
      relay.notify({ caller, channel: stream, backend: route.backend }, 'notifications/resources/updated', {
        ...update,
        uri,
      });
    };
  }

  /** `inherited` is the reservation of the subscription that this one replaces. */
  async function start(
    call: RoutedCall,
    stream: NotificationStream,
    inherited?: MemoryReservation,
  ): Promise<Outcome> {
    const { route, caller } = call;
    const backend = registry.get(route.backend);
    const reservation = inherited ?? reserve(call);
    const answered = backend.subscribe(call, subscriberFor(route, caller, stream));
    const subscription = { route, caller, backend, reservation, started: answered.then(keepOnlyEnd) };
    const subscriptions = subscriptionsFor(stream);
    subscriptions.set(routeKey(route), subscription);
    try {
      await subscription.started;
      return { result: (await answered).result };
    } catch (error) {
      if (subscriptions.get(routeKey(route)) === subscription) subscriptions.delete(routeKey(route));
      reservation.release();
      throw error;
    }
  }

  async function add(call: RoutedCall, stream: NotificationStream): Promise<Outcome> {
    if (stream.ended.reason) throw stream.ended.reason;
    const subscriptions = subscriptionsFor(stream);
    const known = subscriptions.get(routeKey(call.route));
    if (known) {
      await known.started;
      return { result: {} };
    }
    if (subscriptions.size >= limits.maxSubscriptions)
      throw overLimit('subscriptions', 'maxSubscriptions', limits.maxSubscriptions);
    return start(call, stream);
  }

  async function remove(call: RoutedCall, stream: NotificationStream): Promise<Outcome> {
    const subscription = byStream.get(stream)?.get(routeKey(call.route));
    byStream.get(stream)?.delete(routeKey(call.route));
    if (subscription) await call.cancellation.race(end(subscription));
    return { result: {} };
  }

  async function syncFromStore(caller: Caller): Promise<void> {
    const { session } = caller;
    if (!session?.shared) return;
    const stored = session.shared.get('subscriptions') ?? [];
    // Another replica has accepted this list and it is already in memory, so refusing it would free nothing.
    if (!session.ended.reason) recordReservationFor(caller, session).resize(sizeInRecord(stored));
    const wanted = session.shared.isHome ? stored : [];
    const keys = new Set(wanted.map(routeKey));
    const unwanted = [...(byStream.get(session) ?? [])].filter(([key]) => !keys.has(key));
    incomplete.delete(session);
    await Promise.allSettled([
      ...unwanted.map(([, { route }]) => remove(resubscribeCall(route, caller, session), session)),
      ...wanted.map((route) =>
        add(resubscribeCall(route, caller, session), session).catch(() => {
          if (!session.ended.reason) incomplete.set(session, caller);
        }),
      ),
    ]);
  }

  /** Subscribes at this replica to get the backend's answer. The home replica's subscription then replaces it. */
  async function addShared(
    call: RoutedCall,
    stream: NotificationStream,
    shared: SharedSession,
  ): Promise<Outcome> {
    const { backend, target } = call.route;
    await shared.update('subscriptions', (stored) => {
      if (stream.ended.reason) throw stream.ended.reason;
      const routes = [...without(call.route, stored), { backend, target }];
      if (routes.length > limits.maxSubscriptions)
        throw overLimit('subscriptions', 'maxSubscriptions', limits.maxSubscriptions);
      recordReservationFor(call.caller, stream).require(sizeInRecord(routes));
      return routes;
    });
    try {
      return await add(call, stream);
    } catch (error) {
      await removeShared(call, shared);
      throw error;
    } finally {
      await syncFromStore(call.caller);
    }
  }

  async function removeShared(call: RoutedCall, shared: SharedSession): Promise<Outcome> {
    await shared.update('subscriptions', (stored) => without(call.route, stored));
    return { result: {} };
  }

  // A reload replaces a backend whose entry has changed, and the new one knows no subscribers.
  registry.onChange(() => {
    for (const [stream, subscriptions] of byStream) {
      for (const { route, caller, backend, reservation } of subscriptions.values()) {
        const successor = registry.find(route.backend);
        if (successor === backend || !successor?.isAvailable) continue;
        start(resubscribeCall(route, caller, stream), stream, reservation).catch(() => {});
      }
    }
    for (const caller of [...incomplete.values()]) void syncFromStore(caller);
  });

  const middleware: Middleware<RoutedCall> = (next) => (call) => {
    const { method, notificationStream: stream } = call;
    const shared = call.caller.session?.shared;
    if (method === 'resources/subscribe' && stream) {
      if (call.route.target.length > MAX_URI_CHARS) return Promise.resolve({ failure: uriTooLong() });
      return shared ? addShared(call, stream, shared) : add(call, stream);
    }
    if (method === 'resources/unsubscribe' && stream)
      return shared ? removeShared(call, shared) : remove(call, stream);
    return next(call);
  };
  return { middleware, syncFromStore };
}

function routeKey({ backend, target }: Route): string {
  return JSON.stringify([backend, target]);
}

function without(route: Route, stored: readonly Route[] = []): Route[] {
  return stored.filter((other) => routeKey(other) !== routeKey(route));
}

function sizeInRecord(routes: readonly Route[]): number {
  return URI_COPIES * sizeOfValue(routes.map(({ target }) => target));
}

function uriTooLong(): Failure {
  return invalidParams(
    `The URI is too long to subscribe to: the limit is ${MAX_URI_CHARS} characters. Use a shorter one`,
  );
}

/**
 * Builds the call that makes a subscription again. This replica or another has already authorized and recorded it.
 */
function resubscribeCall(route: Route, caller: Caller, stream: NotificationStream): RoutedCall {
  const params = { uri: route.target };
  const request = { id: randomUUID(), isNotification: false, method: 'resources/subscribe', params };
  return { ...request, sentParams: params, route, caller, channel: stream, cancellation: new Cancellation() };
}

/** Drops the backend's result, which may repeat the request and would otherwise stay in memory. */
function keepOnlyEnd(subscribed: Awaited<ReturnType<Backend['subscribe']>>): () => Promise<void> {
  return subscribed.end;
}

/** A subscription that failed to start has nothing to end. */
function end({ started, reservation }: Subscription): Promise<void> {
  reservation.release();
  return started.then(
    (endAtBackend) => endAtBackend(),
    () => {},
  );
}
