import { createMatcher, type Filters } from '../../trail/filter.js';
import { resolveInputs } from '../../trail/input/inputs.js';
import { type Format, ROWS_TO_MEASURE } from '../../trail/output/printer.js';
import type { Io } from '../io.js';
import { EventOutput } from './event-output.js';
import { decryptionKey, Reading } from './reading.js';

export interface ListOptions extends Filters {
  readonly format: Format;
  readonly follow?: boolean;
  readonly decrypt?: string;
}

export async function list(io: Io, files: readonly string[], options: ListOptions): Promise<void> {
  const { format, follow: follows } = options;
  if (options.decrypt && format !== 'json')
    throw new Error('Only --format json shows data. Add it, or leave --decrypt out');
  const output = new EventOutput(io, format, decryptionKey(options.decrypt));
  const reading = new Reading(io, resolveInputs(io.stdin, files, follows), { follows });
  const matches = createMatcher(options);
  await reading.pass({
    allHops: options.allHops,
    onEvent: (event) => matches(event) && output.add(event),
    async flush() {
      if (!follows && output.queued < ROWS_TO_MEASURE) return;
      if (io.stdout.isTTY) reading.progress.clear();
      await output.flush();
    },
  });
  await output.end();
  reading.reportSkipped();
}
