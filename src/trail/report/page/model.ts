// The data that `vmcp audit report` embeds in the page.

export const DIMENSIONS = ['time', 'component', 'user', 'tool', 'type', 'reason', 'latency'] as const;
export type Dimension = (typeof DIMENSIONS)[number];

/** For each dimension, an index into its labels. In `tool`, `reason` and `latency`, 0 is "none". */
export type Point = Readonly<Record<Dimension, number>>;

export interface EventRow {
  /** The values of a `Point`, in the order of `DIMENSIONS`. */
  readonly at: readonly number[];
  readonly time: number;
  readonly id: string;
  readonly parentId?: string;
  readonly component: string;
  readonly user: string;
  readonly target: string;
  readonly duration?: number;
  readonly error?: string;
  /** An index into `sessions`. */
  readonly session?: number;
}

export interface SessionRow {
  readonly user: string;
  readonly label: string;
  readonly calls: number;
  /** In the order of their first use. */
  readonly backends: readonly string[];
}

export interface Verification {
  readonly state: 'signed' | 'intact' | 'failed';
  readonly headline: string;
  readonly details: readonly string[];
}

export interface ReportData {
  readonly source: string;
  readonly start: number;
  readonly bucketMs: number;
  /** The most frequent come first. One that was merged into the last, "(others)", has an empty label. */
  readonly labels: Readonly<Record<Dimension, readonly string[]>>;
  /** The components that are backends, and not the gateway. */
  readonly backends: readonly number[];
  /**
   * Every event, counted by point. It is base64 of pairs of varints: the difference to the next point's key, and
   * its count.
   */
  readonly cells: string;
  /** Newest first. */
  readonly rows: readonly EventRow[];
  readonly sessions: readonly SessionRow[];
  readonly verification: Verification;
  readonly leftOut: readonly string[];
}
