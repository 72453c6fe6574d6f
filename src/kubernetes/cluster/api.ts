import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest, type RequestOptions } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { KubeConfig } from '@kubernetes/client-node';
import type { JsonObject } from '../../util/json.js';
import { apiVersionOf, pluralOf } from '../resources/kinds.js';
import { type Resource, resourceSchema } from '../resources/resource.js';
import { ApiError, eventsIn, messageIn, objectIn } from './replies.js';

const REQUEST_LIMIT_MS = 30_000;
/** An API server asks for 32 s at most. A proxy before it must not halt us for hours. */
const MAX_RETRY_AFTER_MS = 60_000;
/** Load balancers drop a quiet connection. */
const KEEP_ALIVE_MS = 30_000;
const MERGE_PATCH = 'application/merge-patch+json';
/** What the client library falls back on when it finds no credentials. */
const NO_CLUSTER = 'http://localhost:8080';

export function hasStatus(error: unknown, status: number): boolean {
  return error instanceof ApiError && error.status === status;
}

/** Without a namespace, that of the whole cluster. */
export function pathOf(kind: string, namespace: string | undefined, name?: string): string {
  const version = apiVersionOf(kind);
  const parts = [
    version.includes('/') ? 'apis' : 'api',
    version,
    ...(namespace ? ['namespaces', namespace] : []),
    pluralOf(kind),
  ];
  return `/${[...parts, ...(name ? [encodeURIComponent(name)] : [])].join('/')}`;
}

/**
 * The API server, with objects as plain JSON. The client library supplies credentials, TLS and attach;
 * its typed calls would drop the fields that its models lack.
 */
export class Api {
  private readonly server: string;

  constructor(
    readonly kubeConfig = defaultKubeConfig(),
    private readonly limitMs = REQUEST_LIMIT_MS,
  ) {
    this.server = this.kubeConfig.getCurrentCluster()?.server ?? NO_CLUSTER;
    if (this.server === NO_CLUSTER)
      throw new Error(
        'There are no Kubernetes credentials. Run this in a pod with a service account, or set KUBECONFIG',
      );
  }

  get ownNamespace(): string {
    return (
      this.kubeConfig.getContextObject(this.kubeConfig.getCurrentContext())?.namespace?.trim() || 'default'
    );
  }

  /** The same server, with another time limit for each request. */
  within(limitMs: number): Api {
    return new Api(this.kubeConfig, Math.ceil(limitMs));
  }

  async get(kind: string, namespace: string, name: string): Promise<Resource | undefined> {
    try {
      return resourceSchema.parse(await this.send('GET', pathOf(kind, namespace, name)));
    } catch (error) {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    }
  }

  async create(object: Resource): Promise<Resource> {
    return resourceSchema.parse(
      await this.send('POST', pathOf(object.kind, object.metadata.namespace), object),
    );
  }

  /** Fails with 409 if the object has changed since its `resourceVersion`. */
  async replace(object: Resource): Promise<Resource> {
    return resourceSchema.parse(await this.send('PUT', placeOf(object), object));
  }

  async apply(object: Resource): Promise<Resource> {
    return resourceSchema.parse(
      await this.send(
        'PATCH',
        `${placeOf(object)}?fieldManager=vmcp&force=true`,
        object,
        'application/apply-patch+yaml',
      ),
    );
  }

  /** Replaces lists whole. Fails as `replace` does. */
  async merge(object: Resource): Promise<Resource> {
    return resourceSchema.parse(await this.send('PATCH', placeOf(object), object, MERGE_PATCH));
  }

  /** Merges, so each writer leaves the others' fields alone. With `ifUnchanged`, fails as `replace` does. */
  async patchStatus(object: Resource, status: JsonObject, { ifUnchanged = false } = {}): Promise<Resource> {
    const metadata = ifUnchanged ? { resourceVersion: object.metadata.resourceVersion } : undefined;
    return resourceSchema.parse(
      await this.send('PATCH', `${placeOf(object)}/status`, { metadata, status }, MERGE_PATCH),
    );
  }

  /** Only this very object, and not a later one of its name. */
  async delete(object: Resource): Promise<void> {
    const options = { preconditions: { uid: object.metadata.uid }, propagationPolicy: 'Background' };
    await this.send('DELETE', placeOf(object), options).catch(
      (error) => hasStatus(error, 404) || Promise.reject(error),
    );
  }

  /** A request that a busy server puts off is sent again when it says, within the one time limit. */
  async send(method: string, path: string, body?: object, type = 'application/json'): Promise<JsonObject> {
    const signal = AbortSignal.timeout(this.limitMs);
    const content = body && { type, text: JSON.stringify(body) };
    for (;;) {
      try {
        return await objectIn(await this.open(method, path, signal, content));
      } catch (error) {
        if (!(error instanceof ApiError && error.isPutOff) || signal.aborted) throw error;
      }
    }
  }

  /** The events of a watch, until it ends. The library's own watch hides a refusal's message and Retry-After. */
  async *watch(path: string, signal: AbortSignal): AsyncGenerator<JsonObject> {
    const response = await this.open('GET', path, signal);
    response.socket.setKeepAlive(true, KEEP_ALIVE_MS);
    yield* eventsIn(response);
  }

  /** Gives a successful reply with its body unread. */
  private async open(
    method: string,
    path: string,
    signal: AbortSignal,
    content?: { readonly type: string; readonly text: string },
  ): Promise<IncomingMessage> {
    const described = content && {
      'content-type': content.type,
      'content-length': Buffer.byteLength(content.text),
    };
    const options: RequestOptions = {
      method,
      headers: { accept: 'application/json', 'user-agent': 'vmcp', ...described },
    };
    await this.kubeConfig.applyToHTTPSOptions(options);
    const send = this.server.startsWith('https:') ? httpsRequest : httpRequest;
    const response = await new Promise<IncomingMessage>((resolve, reject) =>
      // A failure after the reply has begun reaches the reader of its body.
      send(this.server + path, { ...options, signal }, resolve)
        .on('error', reject)
        .end(content?.text),
    );
    const status = response.statusCode ?? 0;
    if (status >= 200 && status < 300) return response;
    const message = await messageIn(response);
    const wait = retryAfterMsOf(status, response.headers['retry-after']);
    // Here, and past the time limit too, so that no caller can come back sooner than the server has asked.
    if (wait) await sleep(Math.min(wait, MAX_RETRY_AFTER_MS));
    throw new ApiError(
      status,
      message ?? `the API server answered HTTP ${status} to ${method} ${path}`,
      wait !== undefined,
    );
  }
}

/** The pod's service account, or else the kubeconfig. */
function defaultKubeConfig(): KubeConfig {
  const kubeConfig = new KubeConfig();
  kubeConfig.loadFromDefault();
  return kubeConfig;
}

/** As the Go client reads it: whole seconds, on 429 and 5xx. */
function retryAfterMsOf(status: number, header = ''): number | undefined {
  const isBusy = status === 429 || status >= 500;
  return isBusy && /^\d+$/.test(header) ? Math.max(1, Number(header)) * 1000 : undefined;
}

function placeOf({ kind, metadata }: Resource): string {
  return pathOf(kind, metadata.namespace, metadata.name);
}
