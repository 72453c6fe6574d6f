import { createMatcher, type Filters } from '../../trail/filter.js';
import { resolveInputs } from '../../trail/input/inputs.js';
import { type Format, Printer, ROWS_TO_MEASURE } from '../../trail/output/printer.js';
import { MAX_GROUPS, Summary, type SummaryKey } from '../../trail/summary.js';
import type { Io } from '../io.js';
import { Reading } from './reading.js';

export interface SummaryOptions extends Filters {
  readonly by: readonly SummaryKey[];
  readonly format: Format;
}

export async function summary(io: Io, files: readonly string[], options: SummaryOptions): Promise<void> {
  const reading = new Reading(io, resolveInputs(io.stdin, files));
  const [groups, matches] = [new Summary(options.by), createMatcher(options)];
  await reading.pass({ allHops: options.allHops, onEvent: (event) => matches(event) && groups.add(event) });

  const printer = new Printer(
    [...options.by, 'count', 'failures', 'p50_ms', 'p95_ms'],
    options.format,
    io.stdout,
  );
  let rows = 0;
  for (const { keys, count, failures, p50, p95 } of groups.rows()) {
    printer.add([...keys, count, failures, p50, p95]);
    if (++rows % ROWS_TO_MEASURE === 0) await printer.flush();
  }
  await printer.end();
  if (groups.isFolded)
    io.printError(
      `Groups past the first ${MAX_GROUPS} are counted together as (other). Filter, or use fewer keys`,
    );
  reading.reportSkipped();
}
