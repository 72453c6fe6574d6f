import type { Failure } from '../core/failure.js';
import type { Logger } from '../core/logger.js';
import type { BackendStatus, ErrorCategory, Health } from '../core/status.js';
import { isAboutCredentials } from './failures.js';

const SLOW_CHECK_MS = 5000;

type HealthStatus = Pick<
  BackendStatus,
  'health' | 'consecutiveFailures' | 'lastError' | 'checkedAt' | 'changedAt'
>;

/** Derives a backend's health, in ToolHive's states, from the results of its checks. */
export class HealthRecord {
  status: HealthStatus = {
    health: 'unknown',
    consecutiveFailures: 0,
    lastError: undefined,
    checkedAt: undefined,
    changedAt: undefined,
  };

  constructor(
    private readonly log: Logger,
    private readonly availabilityChanged: () => void,
  ) {}

  get isAvailable(): boolean {
    return this.status.health === 'healthy' || this.status.health === 'degraded';
  }

  succeeded(milliseconds: number): void {
    const { consecutiveFailures, checkedAt } = this.status;
    // The first check includes starting the backend, which may well be slow.
    const wasSlow = checkedAt !== undefined && milliseconds > SLOW_CHECK_MS;
    this.update(consecutiveFailures > 0 || wasSlow ? 'degraded' : 'healthy', 0, undefined);
  }

  failed(failure: Failure, threshold: number): void {
    const failures = this.status.consecutiveFailures + 1;
    const lastError = { category: categorize(failure), message: failure.message };
    const down = lastError.category === 'authentication_failed' ? 'unauthenticated' : 'unhealthy';
    if (lastError.message !== this.status.lastError?.message)
      this.log.warn('backend check failed', { error: lastError.message });
    this.update(failures >= threshold ? down : this.status.health, failures, lastError);
  }

  private update(health: Health, consecutiveFailures: number, lastError: HealthStatus['lastError']): void {
    const wasAvailable = this.isAvailable;
    const wasUnknown = this.status.health === 'unknown';
    const checkedAt = new Date();
    const changedAt = health === this.status.health ? this.status.changedAt : checkedAt;
    this.status = { health, consecutiveFailures, lastError, checkedAt, changedAt };
    // Cached lists are shown while the health is unknown, so leaving that state changes what is listed.
    if (wasUnknown && health !== 'unknown' && !this.isAvailable) this.availabilityChanged();
    if (this.isAvailable === wasAvailable) return;
    if (wasAvailable) this.log.warn('backend is down; its items are no longer listed');
    else this.log.info('backend is ready');
    this.availabilityChanged();
  }
}

function categorize(failure: Failure): ErrorCategory {
  if (isAboutCredentials(failure)) return 'authentication_failed';
  if (failure.reason === 'timeout') return 'timeout';
  return failure.reason === 'backend_unavailable' ? 'connection_failed' : 'health_check_failed';
}
