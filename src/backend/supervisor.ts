import type { BackendConfig } from '../config/backends.js';
import type { Settings } from '../config/schema.js';
import { type Failure, toFailure } from '../core/failure.js';
import { Backoff } from '../util/backoff.js';
import { usesCallerCredentials } from './credentials/credentials.js';
import { HttpRefusal, isAboutCredentials } from './failures.js';
import type { HealthRecord } from './health.js';

/** The two steps of a health check. */
export interface Checks {
  /** Makes sure that the backend answers. */
  primary(): Promise<void>;
  /** Repairs the other connections, after a check that began at `startedAt` has passed. */
  others(startedAt: number): void;
}

/**
 * Checks one backend at the health interval, and sooner, with backoff, after any problem. A check reconnects, so
 * this is also what restarts a crashed process and renews a lost session.
 */
export class Supervisor {
  /** Resolves when the first check has ended, either way. */
  readonly firstCheck: Promise<void>;
  private readonly backoff = new Backoff();
  private timer: NodeJS.Timeout | undefined;
  private dueAt = 0;
  private state: 'checking' | 'checkAgain' | 'dueSoon' | 'resting' | 'stopped' = 'checking';

  constructor(
    private readonly checks: Checks,
    private readonly health: HealthRecord,
    private readonly settings: Settings,
    private readonly config: BackendConfig,
  ) {
    this.firstCheck = this.check();
  }

  checkSoon(): void {
    if (this.state === 'checking') this.state = 'checkAgain';
    else if (this.state === 'resting') this.schedule('dueSoon', this.backoff.next());
  }

  /** For a failure on one caller's connection. Checking sooner would not fix that caller's credentials. */
  checkSoonAfter(error: unknown): void {
    if (!isAboutCredentials(error)) this.checkSoon();
  }

  /** For when a call has shown that the backend works again. */
  checkNow(): void {
    if (this.state === 'resting' || this.state === 'dueSoon') this.schedule('dueSoon', 0);
  }

  /** A shorter interval applies at once. */
  settingsChanged(): void {
    if (this.state === 'resting' || this.state === 'dueSoon')
      this.schedule(this.state, this.dueAt - performance.now());
  }

  stop(): void {
    this.state = 'stopped';
    clearTimeout(this.timer);
  }

  private async check(): Promise<void> {
    this.state = 'checking';
    const startedAt = performance.now();
    const failure = await this.checks.primary().then(() => undefined, toFailure);
    // A backend that needs a user's credential shows by its refusal that it is alive.
    const isRefusal = failure instanceof HttpRefusal && failure.aboutCredentials;
    const isAlive = isRefusal && usesCallerCredentials(this.config, this.settings());
    this.conclude(isAlive ? undefined : failure, startedAt);
  }

  private conclude(failure: Failure | undefined, startedAt: number): void {
    if (this.state === 'stopped') return;
    const { unhealthyThreshold, healthCheckInterval } = this.settings().operational.failureHandling;
    if (failure) {
      this.health.failed(failure, unhealthyThreshold);
    } else {
      this.health.succeeded(performance.now() - startedAt);
      this.checks.others(startedAt);
    }
    const isSettled = this.state === 'checking' && !failure && this.health.status.health === 'healthy';
    if (isSettled) this.schedule('resting', healthCheckInterval);
    else this.schedule('dueSoon', this.backoff.next(startedAt));
  }

  private schedule(state: 'dueSoon' | 'resting', delay: number): void {
    this.state = state;
    clearTimeout(this.timer);
    const { healthCheckInterval } = this.settings().operational.failureHandling;
    const wait = Math.max(Math.min(delay, healthCheckInterval), 0);
    this.dueAt = performance.now() + wait;
    this.timer = setTimeout(() => void this.check(), wait);
  }
}
