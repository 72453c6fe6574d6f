import { button } from './dom.js';
import { DIMENSIONS, type Dimension, type EventRow, type Point, type ReportData } from './model.js';

const COLOURS = 8;

/** The counts of all events, and the filters that the reader has set. */
export class View {
  filters: Partial<Point> = {};
  session: number | undefined;
  private readonly columns: Uint8Array[];
  private readonly counts: number[] = [];

  constructor(
    readonly data: ReportData,
    private readonly changed: () => void,
  ) {
    const numbers = decodeVarints(atob(data.cells));
    const sizes = DIMENSIONS.map((dimension) => data.labels[dimension].length);
    this.columns = sizes.map(() => new Uint8Array(numbers.length / 2));
    for (let cell = 0, key = 0; cell < numbers.length / 2; cell++) {
      key += numbers[2 * cell] ?? 0;
      this.counts.push(numbers[2 * cell + 1] ?? 0);
      this.columns.reduceRight((rest, column, index) => {
        const size = sizes[index] ?? 1;
        column[cell] = rest % size;
        return Math.floor(rest / size);
      }, key);
    }
  }

  label(dimension: Dimension, index: number): string {
    return this.data.labels[dimension][index] ?? '';
  }

  colourOf(component: number): string {
    const place = this.data.backends.indexOf(component);
    return place < 0 ? 'var(--neutral)' : `var(--series-${place % COLOURS})`;
  }

  /**
   * Counts by two dimensions. A chart ignores the filters on its `own` dimensions, so that it keeps showing the
   * other choices.
   */
  countBy(
    outer: Dimension,
    inner: Dimension,
    own: readonly Dimension[] = [],
    filters = this.filters,
  ): number[][] {
    const table = this.data.labels[outer].map(() => this.data.labels[inner].map(() => 0));
    const tests = DIMENSIONS.filter(
      (dimension) => filters[dimension] !== undefined && !own.includes(dimension),
    ).map((dimension) => [this.columnOf(dimension), filters[dimension]] as const);
    const [outers, inners] = [this.columnOf(outer), this.columnOf(inner)];
    this.counts.forEach((count, cell) => {
      const row = tests.every(([column, value]) => column[cell] === value)
        ? table[outers[cell] ?? 0]
        : undefined;
      const index = inners[cell] ?? 0;
      if (row) row[index] = (row[index] ?? 0) + count;
    });
    return table;
  }

  shows(row: EventRow): boolean {
    return DIMENSIONS.every(
      (dimension) => (this.filters[dimension] ?? valueAt(row, dimension)) === valueAt(row, dimension),
    );
  }

  set(filters: Partial<Point>, session: number | undefined): void {
    [this.filters, this.session] = [filters, session];
    this.changed();
  }

  /** Builds a part of a chart that turns the filter for `point` on and off when it is pressed. */
  toggle(
    point: Partial<Point>,
    description: string,
    attributes: Record<string, string>,
    ...children: (Node | string)[]
  ): HTMLButtonElement {
    const dimensions = DIMENSIONS.filter((dimension) => dimension in point);
    const isOn = dimensions.every((dimension) => this.filters[dimension] === point[dimension]);
    const isPassedOver = dimensions.some(
      (dimension) => (this.filters[dimension] ?? point[dimension]) !== point[dimension],
    );
    const next = {
      ...this.filters,
      ...Object.fromEntries(dimensions.map((dimension) => [dimension, isOn ? undefined : point[dimension]])),
    };
    const state = {
      'aria-pressed': String(isOn),
      'data-key': JSON.stringify(point),
      'data-dim': isPassedOver ? '' : undefined,
    };
    return button(
      { title: description, 'aria-label': description, ...state, ...attributes },
      () => this.set(next, this.session),
      ...children,
    );
  }

  private columnOf(dimension: Dimension): Uint8Array {
    return this.columns[DIMENSIONS.indexOf(dimension)] ?? new Uint8Array();
  }
}

export function valueAt({ at }: EventRow, dimension: Dimension): number {
  return at[DIMENSIONS.indexOf(dimension)] ?? 0;
}

export function sum(counts: readonly number[] = []): number {
  return counts.reduce((total, count) => total + count, 0);
}

/** The indexes of the largest counts above zero, largest first, and the chosen one even if it is smaller. */
export function largest(counts: readonly number[], most: number, chosen?: number): number[] {
  const ranked = [...counts.keys()]
    .filter((index) => counts[index])
    .sort((a, b) => (counts[b] ?? 0) - (counts[a] ?? 0));
  return ranked.filter((index, rank) => rank < most || index === chosen);
}

function decodeVarints(bytes: string): number[] {
  const numbers: number[] = [];
  for (let at = 0, value = 0, weight = 1; at < bytes.length; at++) {
    const byte = bytes.charCodeAt(at);
    value += (byte % 128) * weight;
    weight *= 128;
    if (byte >= 128) continue;
    numbers.push(value);
    [value, weight] = [0, 1];
  }
  return numbers;
}
