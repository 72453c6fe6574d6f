import type { Caller } from '../core/call.js';
import type { ManagedConnection } from './managed-connection.js';
import type { Subscriber } from './subscribers.js';

/** A subscription, and the connection that carries it now. */
interface Subscription {
  readonly caller: Caller;
  readonly uri: string;
  readonly subscriber: Subscriber;
  managed: ManagedConnection;
}

/**
 * The resource subscriptions at one backend. They outlive their connections, which close if the backend changes its
 * era.
 */
export class Subscriptions {
  private readonly all = new Set<Subscription>();

  /** Takes a subscription that the backend has accepted, and returns the function that ends it. */
  add(subscription: Subscription): () => Promise<void> {
    this.all.add(subscription);
    return () => {
      this.all.delete(subscription);
      return subscription.managed.subscribers.unsubscribe(subscription.uri, subscription.subscriber);
    };
  }

  /**
   * Moves each subscription whose connection has closed to its caller's current connection, if there is room for
   * one.
   */
  restore(acquire: (caller: Caller) => ManagedConnection): void {
    for (const subscription of this.all) {
      const { caller, uri, subscriber, managed } = subscription;
      if (!managed.stopping.reason || caller.session?.ended.reason) continue;
      try {
        subscription.managed = acquire(caller);
      } catch {
        // The pool is at its limit, and the next health check tries again.
        continue;
      }
      subscription.managed.subscribers.adopt(uri, subscriber);
      // A new connection restores its subscriptions. If it fails, the next health check tries again.
      subscription.managed.connect().catch(() => {});
    }
  }
}
