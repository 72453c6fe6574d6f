import { inputsOf } from '../../trail/input/inputs.js';
import { headlineOf } from '../../trail/verify/headline.js';
import { Verifier } from '../../trail/verify/verifier.js';
import { printable } from '../../util/strings.js';
import { Reading, verificationKeys } from './reading.js';

const SHOWN = 20;

export interface VerifyOptions {
  readonly key?: readonly string[];
  readonly complete?: boolean;
}

export async function verify(files: readonly string[], { key, complete }: VerifyOptions): Promise<void> {
  const verifier = new Verifier(verificationKeys(key));
  const reading = new Reading(inputsOf(files));
  await reading.pass({ take: (entry) => verifier.take(entry) });
  const verdict = verifier.conclude();
  const { isIntact, problems, problemCount, gaps, notes } = verdict;
  const first = (lines: readonly string[], count: number): string[] => [
    ...lines.slice(0, SHOWN),
    ...(count > SHOWN ? [`… and ${count - SHOWN} more`] : []),
  ];
  const isIncomplete = complete === true && gaps.length > 0;
  const lines = [
    headlineOf(verdict),
    ...first(problems, problemCount),
    ...first(gaps, gaps.length),
    ...notes,
  ];
  for (const line of lines) console.log(printable(line));
  if (isIntact && isIncomplete) console.log('The log is not complete.');
  reading.tell();
  if (!isIntact || isIncomplete) process.exitCode = 1;
}
