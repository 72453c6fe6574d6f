import {
  BrokenCircuitError,
  type CircuitBreakerPolicy,
  CircuitState,
  ConsecutiveBreaker,
  circuitBreaker,
  handleWhen,
} from 'cockatiel';
import type { OperationalConfig } from '../config/schema.js';
import { Failure, isPeerError } from '../core/failure.js';
import type { Logger } from '../core/logger.js';
import type { BackendStatus } from '../core/status.js';
import { formatDuration } from '../util/duration.js';
import { isAboutCredentials, unavailable } from './failures.js';

export type BreakerConfig = OperationalConfig['failureHandling']['circuitBreaker'];

/**
 * A circuit breaker. It refuses calls at once while a backend keeps failing. An error that the backend itself sends
 * does not count.
 */
export class CircuitBreaker {
  status: Pick<BackendStatus, 'circuit' | 'circuitChangedAt'> = {
    circuit: 'closed',
    circuitChangedAt: undefined,
  };
  private readonly policy: CircuitBreakerPolicy;

  constructor(
    private readonly backend: string,
    readonly config: BreakerConfig,
    log: Logger,
  ) {
    // Otherwise the policy would close the circuit after a trial call that was cancelled, which proves nothing.
    const counts = (error: Error): boolean => isOutage(error) || this.policy.state === CircuitState.HalfOpen;
    this.policy = circuitBreaker(handleWhen(counts), {
      breaker: new ConsecutiveBreaker(config.failureThreshold),
      halfOpenAfter: config.timeout,
    });
    this.policy.onStateChange((state) => {
      const circuit =
        state === CircuitState.Closed ? 'closed' : state === CircuitState.HalfOpen ? 'half-open' : 'open';
      this.status = { circuit, circuitChangedAt: new Date() };
      log.warn('circuit breaker changed state', { state: circuit });
    });
  }

  guard<T>(call: () => Promise<T>): Promise<T> {
    if (!this.config.enabled) return call();
    // The policy would queue calls behind the trial call, where their own timeouts do not apply.
    if (this.policy.state === CircuitState.HalfOpen) return Promise.reject(this.refusal());
    // The policy must count the backend's own errors, and one caller's bad credential, as successes.
    const answer = async (): Promise<{ readonly outcome: Promise<T> }> => {
      const outcome = call();
      await outcome.catch(
        (error) => isPeerError(error) || isAboutCredentials(error) || Promise.reject(error),
      );
      return { outcome };
    };
    return this.policy.execute(answer).then(
      ({ outcome }) => outcome,
      (error) => Promise.reject(error instanceof BrokenCircuitError ? this.refusal() : error),
    );
  }

  private refusal(): Failure {
    const wait = formatDuration(this.config.timeout);
    return unavailable(
      this.backend,
      `its circuit breaker is open after repeated failures. Try again within ${wait}`,
    );
  }
}

function isOutage(error: Error): boolean {
  return error instanceof Failure && (error.reason === 'backend_unavailable' || error.reason === 'timeout');
}
