/** A backend's health, in ToolHive's terms. */
export type Health = 'healthy' | 'degraded' | 'unhealthy' | 'unknown' | 'unauthenticated';

export type ErrorCategory = 'authentication_failed' | 'timeout' | 'connection_failed' | 'health_check_failed';

export type CircuitState = 'closed' | 'open' | 'half-open';

/** Where and how a backend is reached. */
export interface BackendAddress {
  /** It is '' for a process. The path is left out, because it may contain a credential. */
  readonly origin: string;
  readonly transport: string;
  readonly revision: string | undefined;
}

/** What the status routes report about one backend. */
export interface BackendStatus {
  readonly name: string;
  /** The URL without its credentials and query. */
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
