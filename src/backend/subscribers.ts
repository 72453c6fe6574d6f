import type { JsonObject } from '../util/json.js';

export type Subscriber = (update: JsonObject) => void;

/** Sends a request of the gateway's own, if the connection is open. It never fails. */
type SendInBackground = (
  method: 'resources/subscribe' | 'resources/unsubscribe',
  uri: string,
) => Promise<void>;

/**
 * Who waits for updates of which resource on one connection. The backend itself has one subscription for each
 * resource.
 */
export class Subscribers {
  private readonly byUri = new Map<string, Set<Subscriber>>();
  /** The URIs that the backend has accepted. A subscription whose request is still in flight is not among them. */
  private readonly accepted = new Set<string>();

  constructor(private readonly sendInBackground: SendInBackground) {}

  get isEmpty(): boolean {
    return this.byUri.size === 0;
  }

  /** `send` forwards the client's request. */
  async subscribe(uri: string, subscriber: Subscriber, send: () => Promise<JsonObject>): Promise<JsonObject> {
    // The subscriber is added first, so that another one who leaves meanwhile does not unsubscribe the backend.
    this.add(uri, subscriber);
    try {
      const result = await send();
      if (this.byUri.has(uri)) this.accepted.add(uri);
      return result;
    } catch (error) {
      void this.unsubscribe(uri, subscriber);
      throw error;
    }
  }

  /** Takes over a subscription that the backend accepted on a connection which has since closed. */
  adopt(uri: string, subscriber: Subscriber): void {
    this.add(uri, subscriber);
    this.accepted.add(uri);
    void this.sendInBackground('resources/subscribe', uri);
  }

  async unsubscribe(uri: string, subscriber: Subscriber): Promise<void> {
    const subscribers = this.byUri.get(uri);
    subscribers?.delete(subscriber);
    if (subscribers?.size !== 0) return;
    this.byUri.delete(uri);
    if (this.accepted.delete(uri)) await this.sendInBackground('resources/unsubscribe', uri);
  }

  /** Subscribes again on a new connection. */
  async restore(): Promise<void> {
    await Promise.all([...this.accepted].map((uri) => this.sendInBackground('resources/subscribe', uri)));
  }

  /** An update may name a part of the resource that was subscribed to. */
  deliver(update: JsonObject): void {
    const updated = update.uri;
    if (typeof updated !== 'string') return;
    for (const [uri, subscribers] of this.byUri) {
      const isWithin =
        updated.startsWith(uri) && (uri.endsWith('/') || /^($|[/#?])/.test(updated.slice(uri.length)));
      if (isWithin) for (const subscriber of subscribers) subscriber(update);
    }
  }

  private add(uri: string, subscriber: Subscriber): void {
    this.byUri.set(uri, (this.byUri.get(uri) ?? new Set()).add(subscriber));
  }
}
