import { resolveInputs } from '../../trail/input/inputs.js';
import { formatHeadline, Verifier } from '../../trail/verify/verifier.js';
import { printable } from '../../util/strings.js';
import type { Io } from '../io.js';
import { Reading, verificationKeys } from './reading.js';

const SHOWN = 20;

export interface VerifyOptions {
  readonly key?: readonly string[];
  readonly complete?: boolean;
}

export async function verify(
  io: Io,
  files: readonly string[],
  { key, complete }: VerifyOptions,
): Promise<void> {
  const verifier = new Verifier(verificationKeys(key));
  const reading = new Reading(io, resolveInputs(io.stdin, files));
  await reading.pass({ take: (entry) => verifier.take(entry) });
  const verdict = verifier.conclude();
  const { isIntact, problems, problemCount, gaps, notes } = verdict;
  const first = (lines: readonly string[], count: number): string[] => [
    ...lines.slice(0, SHOWN),
    ...(count > SHOWN ? [`… and ${count - SHOWN} more`] : []),
  ];
  const isIncomplete = complete === true && gaps.length > 0;
  const lines = [
    formatHeadline(verdict),
    ...first(problems, problemCount),
    ...first(gaps, gaps.length),
    ...notes,
  ];
  for (const line of lines) io.print(printable(line));
  if (isIntact && isIncomplete) io.print('The log is not complete.');
  reading.reportSkipped();
  if (!isIntact || isIncomplete) io.exitCode = 1;
}
