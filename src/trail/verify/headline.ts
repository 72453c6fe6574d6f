import type { Verdict } from './verifier.js';

export function pluralize(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

export function formatHeadline({ isIntact, records, chains, sealed, problemCount }: Verdict): string {
  const scope = `${pluralize(records, 'record')} in ${pluralize(chains, 'chain')}`;
  if (!isIntact)
    return records === 0
      ? 'Not verified'
      : `Verification failed: ${pluralize(problemCount, 'problem')} among ${scope}`;
  if (sealed === undefined) return `Intact: ${scope}`;
  return `Intact: ${scope}, ${sealed === records ? 'all' : sealed.toLocaleString('en-US')} sealed by the key`;
}
