import type { AuditEvent } from '../event.js';
import { DIMENSIONS, type Dimension } from './page/model.js';
import { NAMED_DIMENSIONS, type NamedDimension, type Survey, toLabel } from './survey.js';

const MAX_BUCKETS = 96;
const BUCKET_SECONDS = [
  1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400,
];
const LATENCY_BOUNDS_MS = [1, 3, 10, 30, 100, 300, 1000, 3000, 10_000, 30_000];
/** These are limited because the page keeps each coordinate in a byte, and a whole point must fit into a double. */
const MOST_NAMES = { component: 60, user: 250, tool: 250, type: 30, reason: 20 };
const OTHERS = '(others)';

/** The names that have an index of their own in one dimension. The last index is for all the others. */
class NameAxis {
  readonly names: readonly string[];
  readonly total: number;
  kept: number;
  private readonly places: ReadonlyMap<string, number>;

  constructor(found: readonly string[], most: number, startsWithNone: boolean) {
    const ranked = startsWithNone ? ['', ...found.filter(Boolean)] : found;
    this.names = ranked.slice(0, most);
    this.total = ranked.length;
    this.kept = this.names.length;
    this.places = new Map(this.names.map((name, place) => [name, place]));
  }

  get labels(): string[] {
    return [
      ...this.names.map((name, place) => (place < this.kept ? toLabel(name) : '')),
      this.kept < this.total ? OTHERS : '',
    ];
  }

  indexOf(name: string): number {
    return this.folded(this.places.get(name) ?? this.names.length);
  }

  folded(place: number): number {
    return place < this.kept ? place : this.names.length;
  }
}

/** Maps each event to a point in the report's dimensions. */
export class Axes {
  readonly start: number;
  readonly bucketMs: number;
  readonly named: ReadonlyMap<Dimension, NameAxis>;
  private readonly buckets: number;

  constructor(survey: Survey) {
    const [from, to] = survey.from <= survey.to ? [survey.from, survey.to] : [0, 0];
    const shortest = (to - from) / (MAX_BUCKETS - 1) / 1000;
    this.bucketMs =
      1000 * (BUCKET_SECONDS.find((seconds) => seconds >= shortest) ?? Math.ceil(shortest / 86_400) * 86_400);
    this.start = Math.floor(from / this.bucketMs) * this.bucketMs;
    this.buckets = Math.floor((to - this.start) / this.bucketMs) + 1;
    const axisOf = (dimension: NamedDimension): NameAxis =>
      new NameAxis(
        survey.topNames(dimension),
        MOST_NAMES[dimension],
        dimension === 'tool' || dimension === 'reason',
      );
    this.named = new Map(NAMED_DIMENSIONS.map((dimension) => [dimension, axisOf(dimension)]));
  }

  get labels(): Record<Dimension, string[]> {
    const named = (dimension: Dimension): string[] => this.named.get(dimension)?.labels ?? [];
    const time = (bucket: number): string =>
      new Date(this.start + bucket * this.bucketMs).toISOString().slice(0, 19).replace('T', ' ');
    const bounds = LATENCY_BOUNDS_MS.map((bound) => (bound < 1000 ? `${bound} ms` : `${bound / 1000} s`));
    return {
      time: Array.from({ length: this.buckets }, (_, bucket) => time(bucket)),
      component: named('component'),
      user: named('user'),
      tool: named('tool'),
      type: named('type'),
      reason: named('reason'),
      latency: [
        '',
        ...bounds.map((bound, index) =>
          index === 0 ? `under ${bound}` : `${bounds[index - 1]} to ${bound}`,
        ),
        `${bounds.at(-1)} or more`,
      ],
    };
  }

  /** In the order of `DIMENSIONS`. */
  toPoint(event: Omit<AuditEvent, 'entry'>): number[] {
    return DIMENSIONS.map((dimension) => {
      if (dimension === 'time') return Math.floor((Date.parse(event.time) - this.start) / this.bucketMs) || 0;
      if (dimension !== 'latency') return this.named.get(dimension)?.indexOf(event[dimension]) ?? 0;
      const { duration, isRouted, type } = event;
      const isCall = isRouted && type !== 'mcp_notification' && type !== 'vmcp_tool_changed';
      return isCall && duration !== undefined
        ? 1 + LATENCY_BOUNDS_MS.filter((bound) => bound <= duration).length
        : 0;
    });
  }

  /** Halves the number of names in the largest dimension. Returns a function that converts an earlier point. */
  coarsen(): (point: readonly number[]) => number[] {
    const widest = [...this.named.values()].reduce((a, b) => (b.kept > a.kept ? b : a));
    widest.kept = Math.ceil(widest.kept / 2);
    return (point) =>
      DIMENSIONS.map(
        (dimension, index) => this.named.get(dimension)?.folded(point[index] ?? 0) ?? point[index] ?? 0,
      );
  }
}
