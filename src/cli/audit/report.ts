import { existsSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { createMatcher, describeFilters, type Filters } from '../../trail/filter.js';
import { expandPaths, rereadable, resolveInputs } from '../../trail/input/inputs.js';
import { renderHtml } from '../../trail/report/html.js';
import { Report } from '../../trail/report/report.js';
import { Survey } from '../../trail/report/survey.js';
import { formatHeadline, Verifier } from '../../trail/verify/verifier.js';
import { pluralize, printable } from '../../util/strings.js';
import type { Io } from '../io.js';
import { Reading, verificationKeys } from './reading.js';

export interface ReportOptions extends Filters {
  readonly output: string;
  readonly key?: readonly string[];
}

export async function report(io: Io, files: readonly string[], options: ReportOptions): Promise<void> {
  const { output, allHops } = options;
  const verifier = new Verifier(verificationKeys(options.key));
  const inputs = await rereadable(resolveInputs(io.stdin, files));
  checkOutput(output, expandPaths(files));
  const reading = new Reading(io, inputs, { passes: 2 });
  const [survey, matches] = [new Survey(), createMatcher(options)];
  await reading.pass({
    allHops,
    take: (entry) => verifier.take(entry),
    onEvent: (event) => matches(event) && survey.add(event),
  });
  const verdict = verifier.conclude();
  const page = new Report(survey);
  await reading.pass({ allHops, onEvent: (event) => matches(event) && page.add(event) });

  const provenance = {
    files: inputs.map(({ name }) => basename(name)),
    filters: describeFilters(options),
    verdict,
    skipped: reading.skipped,
  };
  // The file is private, because it names users as the log does.
  writeFileSync(output, renderHtml(page.finish(provenance)), { mode: 0o600 });
  io.print(printable(`Wrote ${output}, of ${pluralize(survey.count, 'event')}. ${formatHeadline(verdict)}`));
  reading.reportSkipped();
}

/** The output path is checked before the log is read, which may take minutes. */
function checkOutput(output: string, files: readonly string[]): void {
  if (!existsSync(dirname(output)))
    throw new Error(`The folder ${dirname(output)} does not exist. Create it first`);
  const existing = statSync(output, { throwIfNoEntry: false });
  if (existing?.isDirectory()) throw new Error(`${output} is a folder. Give -o the name of a file`);
  const isInput = files.some(
    (file) =>
      existing && file !== '-' && statSync(file).ino === existing.ino && statSync(file).dev === existing.dev,
  );
  if (isInput) throw new Error(`${output} is one of the logs. Give -o another name`);
}
