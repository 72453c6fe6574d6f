import type { Caller } from '../core/call.js';
import type { Link } from './link.js';
import type { Subscriber } from './subscribers.js';

interface Subscription {
  readonly caller: Caller;
  readonly uri: string;
  readonly subscriber: Subscriber;
  link: Link;
}

/** The resource subscriptions at one backend. They outlast their links, which close if the backend changes its era. */
export class Subscriptions {
  private readonly all = new Set<Subscription>();

  /** Takes a subscription that the backend has accepted, and returns the function that ends it. */
  add(subscription: Subscription): () => Promise<void> {
    this.all.add(subscription);
    return () => {
      this.all.delete(subscription);
      return subscription.link.subscribers.unsubscribe(subscription.uri, subscription.subscriber);
    };
  }

  /** Moves each subscription whose link has closed to its caller's current link, if there is room for one. */
  restore(acquire: (caller: Caller) => Link): void {
    for (const subscription of this.all) {
      const { caller, uri, subscriber, link } = subscription;
      if (!link.stopping.reason || caller.session?.ended.reason) continue;
      try {
        subscription.link = acquire(caller);
      } catch {
        // The pool is at its limit, and the next health check tries again.
        continue;
      }
      subscription.link.subscribers.adopt(uri, subscriber);
      // A new connection restores its subscriptions. If it fails, the next health check tries again.
      subscription.link.connect().catch(() => {});
    }
  }
}
