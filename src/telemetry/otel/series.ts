import { type HrTime, ValueType } from '@opentelemetry/api';
import { millisToHrTime } from '@opentelemetry/core';
import { AggregationTemporality, DataPointType, type MetricData } from '@opentelemetry/sdk-metrics';
import type { Labels } from '../../core/observer.js';

/** The SDK's own limit on series. Those beyond it are put together under the SDK's overflow label. */
const MAX_SERIES = 2000;
const OVERFLOW = { 'otel.metric.overflow': 'true' };

export interface Instrument {
  readonly help: string;
  /** If these are given, the instrument is a histogram. */
  readonly buckets?: readonly number[];
  readonly unit?: 's';
}

interface Series {
  readonly labels: Labels;
  readonly startTime: HrTime;
  /** One count for each bucket, and one more for the values above the last. */
  readonly counts: number[];
  count: number;
  sum: number;
}

/** A trie. The path to a series is a label's name, then its value, then the next name, and so on. */
class TrieNode extends Map<string | undefined, TrieNode> {
  series: Series | undefined;
}

/**
 * The series of one counter or histogram, which the SDK reads and exports. The SDK's own instruments sort and
 * serialize the labels at every use. For the nine instruments that a call touches, that took a tenth of the call's
 * time.
 */
export class SeriesSet {
  private readonly root = new TrieNode();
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

  /** The result is empty until something has been recorded. */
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
    let branch: TrieNode | undefined = this.root;
    for (const name in labels) branch = branch?.get(name)?.get(labels[name]);
    return branch?.series;
  }

  private add(labels: Labels): Series {
    let branch = this.root;
    for (const step of Object.entries(labels).flat()) {
      const next = branch.get(step) ?? new TrieNode();
      branch.set(step, next);
      branch = next;
    }
    const counts = Array.from({ length: (this.instrument.buckets?.length ?? -1) + 1 }, () => 0);
    branch.series = { labels, startTime: millisToHrTime(Date.now()), counts, count: 0, sum: 0 };
    this.all.push(branch.series);
    return branch.series;
  }
}
