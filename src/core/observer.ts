import type { Layer, RoutedCall, Source } from './call.js';
import type { Meter } from './meter.js';
import type { AuditStatus } from './recorder.js';
import type { BackendAddress, BackendStatus } from './status.js';

/** Where telemetry joins the gateway. With telemetry off there is none, and nothing of it loads. */
export interface Observer {
  readonly meter: Meter | undefined;
  /** Around a whole call. */
  readonly incoming: Layer;
  /** Around each request to a backend. */
  outgoing(addressOf: (call: RoutedCall) => BackendAddress | undefined): Layer<RoutedCall>;
  /** Gives the body of `/metrics`, if that is served. */
  readonly scrape: (() => Promise<string>) | undefined;
}

/** The state of the gateway at one moment. */
export interface Vitals {
  readonly sessions: number;
  readonly streams: Readonly<Record<Source['transport'], number>>;
  readonly childProcesses: number;
  readonly backends: readonly BackendStatus[];
  readonly audit: AuditStatus | undefined;
  /** Undefined without Redis. */
  readonly isStoreUp: boolean | undefined;
}
