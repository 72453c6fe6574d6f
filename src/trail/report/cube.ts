import type { AuditEvent } from '../event.js';
import type { Axes } from './axes.js';
import { DIMENSIONS } from './page/model.js';

/** In the worst case, this many cells take about 6 MB of the page. */
const MAX_CELLS = 1_000_000;

/** Counts events by point, so that the page can filter all of them without containing any. */
export class Cube {
  private cells = new Map<number, number>();
  private readonly sizes: readonly number[];

  constructor(
    private readonly axes: Axes,
    private readonly maxCells = MAX_CELLS,
  ) {
    const { labels } = axes;
    this.sizes = DIMENSIONS.map((dimension) => labels[dimension].length);
  }

  add(event: AuditEvent): void {
    this.count(this.axes.toPoint(event), 1);
    if (this.cells.size <= this.maxCells) return;
    const [move, finer] = [this.axes.coarsen(), this.cells];
    this.cells = new Map();
    for (const [key, count] of finer) this.count(move(this.decodePoint(key)), count);
  }

  /** Encodes the counts for `ReportData.cells`. */
  encode(): string {
    const bytes: number[] = [];
    const putVarint = (value: number): void => {
      let rest = value;
      for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push(128 + (rest % 128));
      bytes.push(rest);
    };
    let previous = 0;
    for (const key of Float64Array.from(this.cells.keys()).sort()) {
      putVarint(key - previous);
      putVarint(this.cells.get(key) ?? 0);
      previous = key;
    }
    return Buffer.from(bytes).toString('base64');
  }

  private count(point: readonly number[], count: number): void {
    const key = this.sizes.reduce((prefix, size, index) => prefix * size + (point[index] ?? 0), 0);
    this.cells.set(key, (this.cells.get(key) ?? 0) + count);
  }

  private decodePoint(key: number): number[] {
    const point: number[] = [];
    this.sizes.reduceRight((rest, size) => {
      point.unshift(rest % size);
      return Math.floor(rest / size);
    }, key);
    return point;
  }
}
