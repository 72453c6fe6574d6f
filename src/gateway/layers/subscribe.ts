import { randomUUID } from 'node:crypto';
import type { Rules } from '../../access/rulebook.js';
import type { Backend } from '../../backend/backend.js';
import type { Registry } from '../../backend/registry.js';
import type { Limits } from '../../config/schema.js';
import type { Caller, Middleware, NotificationStream, Outcome, Route, RoutedCall } from '../../core/call.js';
import { Cancellation } from '../../core/cancellation.js';
import { type Failure, invalidParams, overLimit } from '../../core/failure.js';
import { type MemoryBudget, MemoryReservation } from '../../core/memory-budget.js';
import type { Relay } from '../../core/relay.js';
import type { SharedSession } from '../../core/replicas.js';
import { asArray, asObject, type JsonObject } from '../../util/json.js';
import { sizeOfValue } from '../../util/memory-size.js';
import type { Router } from '../router.js';

const FIELD = 'subscriptions';
const MAX_URI_CHARS = 8192;
/** What the gateway and its backend connection hold for a subscription, beyond the URI and the caller. */
const SUBSCRIPTION_BYTES = 2048;
/** A URI is held as it is and in a key. In a shared session's record, it is held as it is and encrypted. */
const URI_COPIES = 3;

export interface SubscribeOptions {
  readonly registry: Registry;
  readonly router: Router;
  readonly relay: Relay;
  readonly limits: Limits;
  readonly rules: Rules;
  readonly memory: MemoryBudget;
}

interface Subscription {
  readonly route: Route;
  readonly caller: Caller;
  readonly backend: Backend;
  readonly reservation: MemoryReservation;
  /** Resolves to the function that ends it at the backend. */
  readonly started: Promise<() => Promise<void>>;
}

export interface Subscriptions {
  readonly layer: Middleware<RoutedCall>;
  /** For a session that replicas share: holds all its subscriptions at its home, and none elsewhere. */
  follow(caller: Caller): Promise<void>;
}

/** Keeps each client's resource subscriptions, from `resources/subscribe` until it unsubscribes or leaves. */
export function createSubscriptions({
  registry,
  router,
  relay,
  limits,
  rules,
  memory,
}: SubscribeOptions): Subscriptions {
  const byListener = new Map<NotificationStream, Map<string, Subscription>>();
  /** The shared sessions with a subscription whose backend was down. */
  const incomplete = new Map<NotificationStream, Caller>();
  /** For the list of subscriptions in each shared session's record. */
  const recordReservations = new WeakMap<NotificationStream, MemoryReservation>();

  function subscriptionsOf(listener: NotificationStream): Map<string, Subscription> {
    const known = byListener.get(listener);
    if (known) return known;
    const subscriptions = new Map<string, Subscription>();
    byListener.set(listener, subscriptions);
    listener.ended.onCancel(() => {
      byListener.delete(listener);
      incomplete.delete(listener);
      for (const subscription of subscriptions.values()) void end(subscription);
    });
    return subscriptions;
  }

  function reserve({ route, caller }: RoutedCall): MemoryReservation {
    const { source, passthrough: passed, client, capabilities, user } = caller;
    const callerBytes = sizeOfValue([Object.values(source), passed?.all, client, capabilities.key]);
    const reservation = new MemoryReservation(memory.state, user.key, 0);
    reservation.require(SUBSCRIPTION_BYTES + URI_COPIES * sizeOfValue(route.target) + callerBytes);
    return reservation;
  }

  /** Every replica that serves a shared session holds its whole list, whether or not it is the home. */
  function recordReservationOf({ user, session }: Caller, listener: NotificationStream): MemoryReservation {
    const known = recordReservations.get(listener);
    if (known) return known;
    const reservation = new MemoryReservation(memory.state, user.key);
    recordReservations.set(listener, reservation);
    listener.ended.onCancel(() => {
      reservation.release();
      // The record outlasts its session, and must not keep what is no longer charged.
      if (session?.shared?.hasEnded) void session.shared.update(FIELD, withoutAny);
    });
    return reservation;
  }

  function subscriberFor(
    route: Route,
    caller: Caller,
    line: NotificationStream,
  ): (update: JsonObject) => void {
    return (update) => {
      // The update may be of a part that the caller may not read, and the policies may have changed.
      if (!rules().shows(caller.user, 'resource', { ...route, target: String(update.uri) })) return;
      const uri = router.expose(caller, route.backend, String(update.uri));
      relay.notify({ caller, channel: line, backend: route.backend }, 'notifications/resources/updated', {
        ...update,
        uri,
      });
    };
  }

  /** `inherited` is the reservation of the subscription that this one replaces. */
  async function start(
    call: RoutedCall,
    listener: NotificationStream,
    inherited?: MemoryReservation,
  ): Promise<Outcome> {
    const { route, caller } = call;
    const backend = registry.get(route.backend);
    const reservation = inherited ?? reserve(call);
    const answered = backend.subscribe(call, subscriberFor(route, caller, listener));
    const subscription = { route, caller, backend, reservation, started: answered.then(endOnly) };
    const subscriptions = subscriptionsOf(listener);
    subscriptions.set(keyOf(route), subscription);
    try {
      await subscription.started;
      return { result: (await answered).result };
    } catch (error) {
      if (subscriptions.get(keyOf(route)) === subscription) subscriptions.delete(keyOf(route));
      reservation.release();
      throw error;
    }
  }

  async function add(call: RoutedCall, listener: NotificationStream): Promise<Outcome> {
    if (listener.ended.reason) throw listener.ended.reason;
    const subscriptions = subscriptionsOf(listener);
    const known = subscriptions.get(keyOf(call.route));
    if (known) {
      await known.started;
      return { result: {} };
    }
    if (subscriptions.size >= limits.maxSubscriptions)
      throw overLimit('subscriptions', 'maxSubscriptions', limits.maxSubscriptions);
    return start(call, listener);
  }

  async function remove(call: RoutedCall, listener: NotificationStream): Promise<Outcome> {
    const subscription = byListener.get(listener)?.get(keyOf(call.route));
    byListener.get(listener)?.delete(keyOf(call.route));
    if (subscription) await call.cancellation.race(end(subscription));
    return { result: {} };
  }

  async function follow(caller: Caller): Promise<void> {
    const { session } = caller;
    if (!session?.shared) return;
    const stored = routesIn(session.shared.get(FIELD));
    // What another replica has accepted is here already, so a refusal would free nothing.
    if (!session.ended.reason) recordReservationOf(caller, session).resize(sizeInRecord(stored));
    const wanted = session.shared.isHome ? stored : [];
    const keys = new Set(wanted.map(keyOf));
    const unwanted = [...(byListener.get(session) ?? [])].filter(([key]) => !keys.has(key));
    incomplete.delete(session);
    await Promise.allSettled([
      ...unwanted.map(([, { route }]) => remove(renewal(route, caller, session), session)),
      ...wanted.map((route) =>
        add(renewal(route, caller, session), session).catch(() => {
          if (!session.ended.reason) incomplete.set(session, caller);
        }),
      ),
    ]);
  }

  /** The backend's answer comes from a subscription here, which then gives way to the home's. */
  async function addShared(
    call: RoutedCall,
    listener: NotificationStream,
    shared: SharedSession,
  ): Promise<Outcome> {
    const { backend, target } = call.route;
    await shared.update(FIELD, (stored) => {
      if (listener.ended.reason) throw listener.ended.reason;
      const routes = [...without(call.route, stored), { backend, target }];
      if (routes.length > limits.maxSubscriptions)
        throw overLimit('subscriptions', 'maxSubscriptions', limits.maxSubscriptions);
      recordReservationOf(call.caller, listener).require(sizeInRecord(routes));
      return routes;
    });
    try {
      return await add(call, listener);
    } catch (error) {
      await removeShared(call, shared);
      throw error;
    } finally {
      await follow(call.caller);
    }
  }

  async function removeShared(call: RoutedCall, shared: SharedSession): Promise<Outcome> {
    await shared.update(FIELD, (stored) => without(call.route, stored));
    return { result: {} };
  }

  // A reload replaces a backend whose entry has changed, and the new one knows no subscribers.
  registry.onChange(() => {
    for (const [listener, subscriptions] of byListener) {
      for (const { route, caller, backend, reservation } of subscriptions.values()) {
        const successor = registry.find(route.backend);
        if (successor === backend || !successor?.isAvailable) continue;
        start(renewal(route, caller, listener), listener, reservation).catch(() => {});
      }
    }
    for (const caller of [...incomplete.values()]) void follow(caller);
  });

  const layer: Middleware<RoutedCall> = (next) => (call) => {
    const { method, notificationStream: listener } = call;
    const shared = call.caller.session?.shared;
    if (method === 'resources/subscribe' && listener) {
      if (call.route.target.length > MAX_URI_CHARS) return Promise.resolve({ failure: uriTooLong() });
      return shared ? addShared(call, listener, shared) : add(call, listener);
    }
    if (method === 'resources/unsubscribe' && listener)
      return shared ? removeShared(call, shared) : remove(call, listener);
    return next(call);
  };
  return { layer, follow };
}

function keyOf({ backend, target }: Route): string {
  return JSON.stringify([backend, target]);
}

function routesIn(stored: unknown): Route[] {
  return asArray(stored)
    .map(asObject)
    .map(({ backend, target }) => ({ backend: String(backend), target: String(target) }));
}

function without(route: Route, stored: unknown): Route[] {
  return routesIn(stored).filter((other) => keyOf(other) !== keyOf(route));
}

function withoutAny(stored: unknown): unknown {
  return asArray(stored).length > 0 ? [] : stored;
}

function sizeInRecord(routes: readonly Route[]): number {
  return URI_COPIES * sizeOfValue(routes.map(({ target }) => target));
}

function uriTooLong(): Failure {
  return invalidParams(
    `The URI is too long to subscribe to: the limit is ${MAX_URI_CHARS} characters. Use a shorter one`,
  );
}

/** Stands for a call that this replica or another has already authorized and recorded. */
function renewal(route: Route, caller: Caller, line: NotificationStream): RoutedCall {
  const params = { uri: route.target };
  const request = { id: randomUUID(), isNotification: false, method: 'resources/subscribe', params };
  return { ...request, sentParams: params, route, caller, channel: line, cancellation: new Cancellation() };
}

/** Leaves the backend's result behind, which may repeat the request. */
function endOnly(subscribed: Awaited<ReturnType<Backend['subscribe']>>): () => Promise<void> {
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
