export type Health = 'healthy' | 'degraded' | 'unhealthy' | 'unknown' | 'unauthenticated';

export type ErrorCategory = 'authentication_failed' | 'timeout' | 'connection_failed' | 'health_check_failed';

export type CircuitState = 'closed' | 'open' | 'half-open';

/** Where and how a backend is reached. */
export interface BackendAddress {
  /** Empty for a process. Without the path, which may hold a credential. */
  readonly origin: string;
  readonly transport: string;
  readonly revision: string | undefined;
}

/** What the status routes tell of one backend. */
export interface BackendStatus {
  readonly name: string;
  /** Without credentials or a query. */
  readonly url: string | undefined;
  readonly transport: string;
  readonly authType: string;
  readonly revision: string | undefined;
  /** It starts on demand, and no process of it is running. */
  readonly isIdle: boolean;
  readonly health: Health;
  readonly consecutiveFailures: number;
  readonly lastError: { readonly category: ErrorCategory; readonly message: string } | undefined;
  readonly checkedAt: Date | undefined;
  readonly changedAt: Date | undefined;
  readonly circuit: CircuitState;
  readonly circuitChangedAt: Date | undefined;
}
