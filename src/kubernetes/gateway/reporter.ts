import type { Logger } from '../../core/logger.js';
import type { Secrets } from '../../core/secrets.js';
import type { BackendStatus, Health } from '../../core/status.js';
import { Backoff } from '../../util/backoff.js';
import { canonicalJson } from '../../util/canonical-json.js';
import { errorMessage } from '../../util/errors.js';
import { asArray, asObject, type JsonObject, omit } from '../../util/json.js';
import type { KubernetesApi } from '../cluster/api.js';
import { toTimestamp } from '../resources/resource.js';

const LOOK_MS = 1000;
const MAX_MESSAGE_CHARS = 512;
const STATES: Readonly<Record<Health, string>> = {
  healthy: 'ready',
  degraded: 'degraded',
  unhealthy: 'unavailable',
  unauthenticated: 'unauthenticated',
  unknown: 'unknown',
};

export interface ReporterOptions {
  readonly namespace: string;
  readonly name: string;
  /** Returns undefined while the gateway does not know its backends yet. */
  backends(): readonly BackendStatus[] | undefined;
  /** How often to check that the report is still there, in milliseconds. */
  interval(): number;
  readonly secrets: Secrets;
  readonly log: Logger;
}

/** Writes `discoveredBackends` and `backendCount` to the VirtualMCPServer's status, but only when they change. */
export class StatusReporter {
  private readonly timer = setInterval(() => void this.reportIfChanged(), LOOK_MS).unref();
  private readonly backoff = new Backoff();
  private reported: string | undefined;
  private verifyAt = 0;
  private busyUntil = 0;

  constructor(
    private readonly api: KubernetesApi,
    private readonly options: ReporterOptions,
  ) {}

  stop(): void {
    clearInterval(this.timer);
  }

  private async reportIfChanged(): Promise<void> {
    const backends = this.options.backends();
    const now = performance.now();
    // Reporting a backend that is still starting would make the status flap.
    if (
      !backends ||
      now < this.busyUntil ||
      (this.reported === undefined && backends.some(({ checkedAt }) => !checkedAt) && now < 15_000)
    )
      return;
    const items = backends.map((backend) => this.toItem(backend));
    const current = fingerprint(items);
    if (current === this.reported && now < this.verifyAt) return;
    this.busyUntil = Number.POSITIVE_INFINITY;
    try {
      await this.report(items, current);
      this.verifyAt = performance.now() + this.options.interval();
      this.busyUntil = 0;
    } catch (error) {
      this.options.log.warnOnce('the status cannot be reported', { error: errorMessage(error) });
      this.busyUntil = performance.now() + this.backoff.next();
    }
  }

  private async report(items: readonly JsonObject[], current: string): Promise<void> {
    const resource = await this.api.get('VirtualMCPServer', this.options.namespace, this.options.name);
    const { discoveredBackends, backendCount } = asObject(resource?.status);
    const isNews = current !== this.reported;
    // Replicas may see a backend differently. Each writes only when its own view changes, or they would overwrite
    // each other for ever.
    const isAbsent = backendCount === undefined && items.length > 0;
    if (
      resource &&
      (isAbsent ||
        (isNews && (fingerprint(asArray(discoveredBackends)) !== current || backendCount === undefined)))
    ) {
      const routable = items.filter(({ status }) => status === 'ready' || status === 'degraded');
      await this.api.patchStatus(resource, { discoveredBackends: items, backendCount: routable.length });
    }
    this.reported = current;
  }

  private toItem({
    name,
    url,
    health,
    lastError,
    authType,
    revision,
    circuit,
    circuitChangedAt,
    checkedAt,
    consecutiveFailures,
  }: BackendStatus): JsonObject {
    return {
      ...{ name, url, authType, consecutiveFailures },
      status: STATES[health],
      message: lastError && this.options.secrets.mask(lastError.message).slice(0, MAX_MESSAGE_CHARS),
      mcpRevision: revision,
      circuitBreakerState: circuit,
      circuitLastChanged: circuitChangedAt && toTimestamp(circuitChangedAt),
      lastHealthCheck: checkedAt && toTimestamp(checkedAt),
    };
  }
}

/** The items without the fields that change at every health check. */
function fingerprint(items: readonly unknown[]): string {
  return canonicalJson(items.map((item) => omit(asObject(item), ['lastHealthCheck', 'consecutiveFailures'])));
}
