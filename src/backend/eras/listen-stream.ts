import { Cancellation } from '../../core/cancellation.js';
import { Failure, invalidParams, isPeerError } from '../../core/failure.js';
import { LIST_KINDS } from '../../protocol/mcp.js';
import { MetaKey, withoutMeta } from '../../protocol/meta.js';
import { deferred, waitAtMost } from '../../util/async.js';
import { Backoff } from '../../util/backoff.js';
import { asArray, asObject, type JsonObject } from '../../util/json.js';
import type { Rpc, RpcOptions } from '../rpc.js';

const ACKNOWLEDGEMENT_WAIT_MS = 2000;

type Listen = (params: JsonObject, options: RpcOptions) => Promise<JsonObject>;

/**
 * Keeps one `subscriptions/listen` request open at a 2026-07-28 backend, for its list changes and the subscribed
 * URIs.
 */
export class ListenStream {
  private readonly uris = new Set<string>();
  private readonly listChanges: JsonObject;
  private readonly backoff = new Backoff();
  /** The listen requests that are open, oldest first. */
  private requests: Cancellation[] = [];
  /** The newest request that was acknowledged. Only its notifications are used, so that none arrives twice. */
  private current: Cancellation | undefined;

  constructor(
    capabilities: JsonObject,
    private readonly rpc: Rpc,
    private readonly listen: Listen,
  ) {
    const announced = LIST_KINDS.filter((kind) => asObject(capabilities[kind]).listChanged);
    this.listChanges = Object.fromEntries(announced.map((kind) => [`${kind}ListChanged`, true]));
    rpc.closed.onCancel((reason) => this.cancelAll(reason));
  }

  get isOpen(): boolean {
    return this.current !== undefined;
  }

  private get isWanted(): boolean {
    return this.uris.size > 0 || Object.keys(this.listChanges).length > 0;
  }

  async start(): Promise<void> {
    if (this.isWanted) await waitAtMost(ACKNOWLEDGEMENT_WAIT_MS, this.open());
  }

  /** Subscribes or unsubscribes. The filter of a listen request is fixed, so each change opens a new one. */
  async set(uri: string, wanted: boolean): Promise<void> {
    const isNew = wanted && !this.uris.has(uri);
    if (wanted) this.uris.add(uri);
    else this.uris.delete(uri);
    if (!this.isWanted) return this.cancelAll(new Failure('cancelled', 'Nothing is subscribed any longer'));
    const honoured = await this.open().catch((error: unknown) => {
      // If a URI that the backend refuses stayed in the set, every later listen request would fail too.
      if (isNew) this.uris.delete(uri);
      throw error;
    });
    if (wanted && !asArray(honoured.resourceSubscriptions).includes(uri)) {
      this.uris.delete(uri);
      throw invalidParams('The backend does not offer updates for this resource');
    }
  }

  /** Resolves with the filter that the backend acknowledged. */
  private open(): Promise<JsonObject> {
    const cancellation = new Cancellation();
    const acknowledged = deferred<JsonObject>();
    let honoursNothing = false;
    this.requests.push(cancellation);
    const onNotification = (method: string, params: JsonObject): void => {
      if (method === 'notifications/subscriptions/acknowledged') {
        this.promote(cancellation);
        const honoured = asObject(params.notifications);
        honoursNothing = Object.keys(honoured).length === 0;
        acknowledged.resolve(honoured);
      } else if (method === 'notifications/cancelled') {
        cancellation.cancel(new Failure('cancelled', 'The backend ended the subscription'));
      } else if (this.current === cancellation) {
        this.rpc.inbound.notification(method, withoutMeta(params, [MetaKey.subscriptionId]));
      }
    };
    const resourceSubscriptions = this.uris.size > 0 ? [...this.uris] : undefined;
    const params = { notifications: { ...this.listChanges, resourceSubscriptions } };
    void this.listen(params, { cancellation, onNotification })
      .then(() => new Failure('backend_error', 'The backend ended the subscription'))
      .catch((error: unknown) => error)
      .then((ending) => {
        acknowledged.reject(ending);
        // A server may refuse with an error, or by acknowledging nothing and ending the request at once.
        this.ended(cancellation, honoursNothing || (this.current !== cancellation && isPeerError(ending)));
      });
    return acknowledged.promise;
  }

  private cancelAll(reason: Failure): void {
    for (const request of this.requests) request.cancel(reason);
  }

  private promote(request: Cancellation): void {
    const [older, newer] =
      this.current && this.requests.indexOf(this.current) > this.requests.indexOf(request)
        ? [request, this.current]
        : [this.current, request];
    this.current = newer;
    if (older !== newer) older?.cancel(new Failure('cancelled', 'A newer subscription replaces this one'));
  }

  private ended(request: Cancellation, wasRefused: boolean): void {
    this.requests = this.requests.filter((other) => other !== request);
    if (this.current === request) this.current = undefined;
    const isMissed = (): boolean => this.isWanted && this.requests.length === 0 && !this.rpc.closed.reason;
    if (wasRefused || !isMissed()) return;
    this.rpc.inbound.interrupted();
    const reopen = (): void => {
      if (!isMissed()) return;
      // If this fails, `ended` runs again and schedules the next attempt.
      this.open().then(
        () => this.rpc.inbound.resumed(),
        () => {},
      );
    };
    setTimeout(reopen, this.backoff.next()).unref();
  }
}
