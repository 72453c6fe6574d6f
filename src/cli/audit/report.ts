import { existsSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { describeFilters, type Filters, matcherOf } from '../../trail/filter.js';
import { inputsOf, rereadable } from '../../trail/input/inputs.js';
import { pathsNamedBy } from '../../trail/input/paths.js';
import { htmlOf } from '../../trail/report/html.js';
import { Report } from '../../trail/report/report.js';
import { Survey } from '../../trail/report/survey.js';
import { counted, headlineOf } from '../../trail/verify/headline.js';
import { Verifier } from '../../trail/verify/verifier.js';
import { printable } from '../../util/strings.js';
import { Reading, verificationKeys } from './reading.js';

export interface ReportOptions extends Filters {
  readonly output: string;
  readonly key?: readonly string[];
}

export async function report(files: readonly string[], options: ReportOptions): Promise<void> {
  const { output, allHops } = options;
  const verifier = new Verifier(verificationKeys(options.key));
  const inputs = await rereadable(inputsOf(files));
  checkOutput(output, pathsNamedBy(files));
  const reading = new Reading(inputs, { passes: 2 });
  const [survey, matches] = [new Survey(), matcherOf(options)];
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
  // It names users, as the log does.
  writeFileSync(output, htmlOf(page.finish(provenance)), { mode: 0o600 });
  console.log(printable(`Wrote ${output}, of ${counted(survey.count, 'event')}. ${headlineOf(verdict)}`));
  reading.tell();
}

/** Before the reading, which may take minutes. */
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
