import { type HrTime, ValueType } from '@opentelemetry/api';
import { millisToHrTime } from '@opentelemetry/core';
import { AggregationTemporality, DataPointType, type MetricData } from '@opentelemetry/sdk-metrics';
import type { Labels } from '../../core/observer.js';

/** The SDK's own limit and its name for the rest. */
const MAX_SERIES = 2000;
const OVERFLOW = { 'otel.metric.overflow': 'true' };

export interface Instrument {
  readonly help: string;
  /** Makes it a histogram. */
  readonly buckets?: readonly number[];
  readonly unit?: 's';
}

interface Series {
  readonly labels: Labels;
  readonly startTime: HrTime;
  /** For each bucket, and one more for what is above the last. */
  readonly counts: number[];
  count: number;
  sum: number;
}

/** A label's name, then its value, then the next name, lead to a series. */
class Branch extends Map<string | undefined, Branch> {
  series: Series | undefined;
}

/**
 * The series of one counter or histogram, which the SDK reads and exports. Its own instruments sort
 * and serialize the labels at every use, which for the nine that a call touches was a tenth of the call.
 */
export class Tallies {
  private readonly root = new Branch();
  private readonly all: Series[] = [];

  constructor(
    private readonly name: string,
    private readonly instrument: Instrument,
  ) {}

  record(labels: Labels, value: number): void {
    const series = this.find(labels) ?? (this.all.length < MAX_SERIES ? this.add(labels) : this.overflow);
    series.count++;
    series.sum += value;
    const { buckets } = this.instrument;
    if (!buckets) return;
    const found = buckets.findIndex((bound) => value <= bound);
    const index = found < 0 ? buckets.length : found;
    series.counts[index] = (series.counts[index] ?? 0) + 1;
  }

  /** Empty until something is recorded. */
  collect(): MetricData[] {
    if (this.all.length === 0) return [];
    const { help: description, unit = '', buckets } = this.instrument;
    const endTime = millisToHrTime(Date.now());
    const pointsOf = <T>(valueIn: (series: Series) => T) =>
      this.all.map((series) => ({
        attributes: series.labels,
        startTime: series.startTime,
        endTime,
        value: valueIn(series),
      }));
    const metric = {
      descriptor: { name: this.name, description, unit, valueType: ValueType.DOUBLE },
      aggregationTemporality: AggregationTemporality.CUMULATIVE,
    };
    if (!buckets)
      return [
        {
          ...metric,
          dataPointType: DataPointType.SUM,
          isMonotonic: true,
          dataPoints: pointsOf(({ sum }) => sum),
        },
      ];
    const dataPoints = pointsOf(({ counts, count, sum }) => ({
      count,
      sum,
      buckets: { boundaries: [...buckets], counts: [...counts] },
    }));
    return [{ ...metric, dataPointType: DataPointType.HISTOGRAM, dataPoints }];
  }

  private get overflow(): Series {
    return this.find(OVERFLOW) ?? this.add(OVERFLOW);
  }

  private find(labels: Labels): Series | undefined {
    let branch: Branch | undefined = this.root;
    for (const name in labels) branch = branch?.get(name)?.get(labels[name]);
    return branch?.series;
  }

  private add(labels: Labels): Series {
    let branch = this.root;
    for (const step of Object.entries(labels).flat()) {
      const next = branch.get(step) ?? new Branch();
      branch.set(step, next);
      branch = next;
    }
    const counts = Array.from({ length: (this.instrument.buckets?.length ?? -1) + 1 }, () => 0);
    branch.series = { labels, startTime: millisToHrTime(Date.now()), counts, count: 0, sum: 0 };
    this.all.push(branch.series);
    return branch.series;
  }
}
