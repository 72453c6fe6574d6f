import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest, type RequestOptions } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { KubeConfig } from '@kubernetes/client-node';
import type { JsonObject } from '../../util/json.js';
import { apiVersionFor, pluralName } from '../resources/kinds.js';
import { type Resource, resourceSchema } from '../resources/resource.js';
import { ApiError, readErrorMessage, readEvents, readObject } from './replies.js';

const REQUEST_LIMIT_MS = 30_000;
/** An API server asks for 32 s at most. A proxy in front of it must not be able to stall vmcp for hours. */
const MAX_RETRY_AFTER_MS = 60_000;
/** Load balancers drop an idle connection. */
const KEEP_ALIVE_MS = 30_000;
const MERGE_PATCH = 'application/merge-patch+json';
/** The address that the client library falls back to if it finds no credentials. */
const NO_CLUSTER = 'http://localhost:8080';

export function hasStatus(error: unknown, status: number): boolean {
  return error instanceof ApiError && error.status === status;
}

/** Without a namespace, the path is for the whole cluster. */
export function apiPath(kind: string, namespace: string | undefined, name?: string): string {
  const version = apiVersionFor(kind);
  const parts = [
    version.includes('/') ? 'apis' : 'api',
    version,
    ...(namespace ? ['namespaces', namespace] : []),
    pluralName(kind),
  ];
  return `/${[...parts, ...(name ? [encodeURIComponent(name)] : [])].join('/')}`;
}

/**
 * A client for the Kubernetes API server, with objects as plain JSON. The client library supplies only credentials,
 * TLS and attach, because its typed calls would drop the fields that its models lack.
 */
export class KubernetesApi {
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

  /** Returns a client for the same server, with another time limit for each request. */
  withTimeout(limitMs: number): KubernetesApi {
    return new KubernetesApi(this.kubeConfig, Math.ceil(limitMs));
  }

  async get(kind: string, namespace: string, name: string): Promise<Resource | undefined> {
    try {
      return resourceSchema.parse(await this.send('GET', apiPath(kind, namespace, name)));
    } catch (error) {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    }
  }

  async create(object: Resource): Promise<Resource> {
    return resourceSchema.parse(
      await this.send('POST', apiPath(object.kind, object.metadata.namespace), object),
    );
  }

  /** Fails with 409 if the object has changed since its `resourceVersion`. */
  async replace(object: Resource): Promise<Resource> {
    return resourceSchema.parse(await this.send('PUT', objectPath(object), object));
  }

  async apply(object: Resource): Promise<Resource> {
    return resourceSchema.parse(
      await this.send(
        'PATCH',
        `${objectPath(object)}?fieldManager=vmcp&force=true`,
        object,
        'application/apply-patch+yaml',
      ),
    );
  }

  /** A JSON merge patch, which replaces whole lists. It fails as `replace` does. */
  async merge(object: Resource): Promise<Resource> {
    return resourceSchema.parse(await this.send('PATCH', objectPath(object), object, MERGE_PATCH));
  }

  /**
   * A merge patch, so that each writer leaves the others' fields alone. With `ifUnchanged`, it fails as `replace`
   * does.
   */
  async patchStatus(object: Resource, status: JsonObject, { ifUnchanged = false } = {}): Promise<Resource> {
    const metadata = ifUnchanged ? { resourceVersion: object.metadata.resourceVersion } : undefined;
    return resourceSchema.parse(
      await this.send('PATCH', `${objectPath(object)}/status`, { metadata, status }, MERGE_PATCH),
    );
  }

  /** Deletes only this very object, and not a later one with the same name. */
  async delete(object: Resource): Promise<void> {
    const options = { preconditions: { uid: object.metadata.uid }, propagationPolicy: 'Background' };
    await this.send('DELETE', objectPath(object), options).catch(
      (error) => hasStatus(error, 404) || Promise.reject(error),
    );
  }

  /** If a busy server sends Retry-After, the request is sent again after that time, within the same time limit. */
  async send(method: string, path: string, body?: object, type = 'application/json'): Promise<JsonObject> {
    const signal = AbortSignal.timeout(this.limitMs);
    const content = body && { type, text: JSON.stringify(body) };
    for (;;) {
      try {
        return await readObject(await this.open(method, path, signal, content));
      } catch (error) {
        if (!(error instanceof ApiError && error.canRetry) || signal.aborted) throw error;
      }
    }
  }

  /** The events of a watch, until it ends. The library's own watch hides a refusal's message and Retry-After. */
  async *watch(path: string, signal: AbortSignal): AsyncGenerator<JsonObject> {
    const response = await this.open('GET', path, signal);
    response.socket.setKeepAlive(true, KEEP_ALIVE_MS);
    yield* readEvents(response);
  }

  /** Returns a successful response with its body unread. */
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
      // A failure after the response has begun reaches whoever reads its body.
      send(this.server + path, { ...options, signal }, resolve)
        .on('error', reject)
        .end(content?.text),
    );
    const status = response.statusCode ?? 0;
    if (status >= 200 && status < 300) return response;
    const message = await readErrorMessage(response);
    const wait = parseRetryAfter(status, response.headers['retry-after']);
    // The wait is here, even past the time limit, so that no caller can retry sooner than the server has asked.
    if (wait) await sleep(Math.min(wait, MAX_RETRY_AFTER_MS));
    throw new ApiError(
      status,
      message ?? `the API server answered HTTP ${status} to ${method} ${path}`,
      wait !== undefined,
    );
  }
}

/** Uses the pod's service account, or else the kubeconfig. */
function defaultKubeConfig(): KubeConfig {
  const kubeConfig = new KubeConfig();
  kubeConfig.loadFromDefault();
  return kubeConfig;
}

/** Reads the header as the Go client does: in whole seconds, and only on 429 and 5xx. */
function parseRetryAfter(status: number, header = ''): number | undefined {
  const isBusy = status === 429 || status >= 500;
  return isBusy && /^\d+$/.test(header) ? Math.max(1, Number(header)) * 1000 : undefined;
}

function objectPath({ kind, metadata }: Resource): string {
  return apiPath(kind, metadata.namespace, metadata.name);
}
