import type { AggregationConfig } from '../config/schema.js';
import { sha256Hex } from '../util/digest.js';

const HASH_LENGTH = 8;
export const DEFAULT_PREFIX_FORMAT = '{workload}_';

/** An item that needs a name in the catalog. */
export interface NameCandidate {
  readonly backend: string;
  /** The item's name at its backend. */
  readonly target: string;
  /** Its name after overrides. */
  readonly name: string;
  /** Empty for no prefix. */
  readonly prefixFormat: string;
}

/** The name that a candidate was given. */
export interface NameAssignment<C extends NameCandidate> {
  readonly candidate: C;
  /** The prefixed name, before invalid characters are replaced. */
  readonly wanted: string;
  readonly listed: string;
  /**
   * The earlier candidate that already has the wanted name. This item can then be reached only by its listed name.
   */
  readonly lostTo: C | undefined;
}

/** Gives every candidate a unique name that clients accept. In a conflict, the earlier candidate wins. */
export function assignNames<C extends NameCandidate>(
  candidates: readonly C[],
  maxLength: number,
): NameAssignment<C>[] {
  const taken = new Map<string, C>();
  return candidates.map((candidate) => {
    const { backend, target, name, prefixFormat } = candidate;
    const wanted = wantedName(candidate);
    const lostTo = taken.get(wanted);
    let listed = formatPrefix(prefixFormat, sanitize(backend)) + sanitize(name);
    if (lostTo || listed !== wanted || listed.length > maxLength) {
      // The hash covers the item's backend and name, not its position, so other items cannot change it.
      const stem = truncateForHash(listed, maxLength);
      let seed = JSON.stringify([backend, target]);
      do {
        listed = `${stem}_${sha256Hex(seed, HASH_LENGTH)}`;
        seed += '+';
      } while (taken.has(listed));
    }
    taken.set(listed, candidate);
    if (!lostTo) taken.set(wanted, candidate);
    return { candidate, wanted, listed, lostTo };
  });
}

export function wantedName({ backend, name, prefixFormat }: NameCandidate): string {
  return formatPrefix(prefixFormat, backend) + name;
}

/**
 * Keeps every name as it is, for a gateway that stands in for one server. Only an override can make two names
 * equal, and then the first item stays.
 */
export function verbatimNames<C extends NameCandidate>(candidates: readonly C[]): NameAssignment<C>[] {
  const firsts = new Map(candidates.toReversed().map((candidate) => [candidate.name, candidate]));
  return [...firsts].map(([name, candidate]) => ({
    candidate,
    wanted: name,
    listed: name,
    lostTo: undefined,
  }));
}

/** Whether an item of this backend could be called `name`, judging only by the prefix. */
export function mightOffer(backend: string, name: string, config: AggregationConfig): boolean {
  if (config.conflictResolution !== 'prefix' || config.verbatim) return true;
  const { prefixFormat } = config.conflictResolutionConfig;
  const cleanPrefix = truncateForHash(formatPrefix(prefixFormat, sanitize(backend)), config.maxNameLength);
  return name.startsWith(formatPrefix(prefixFormat, backend)) || name.startsWith(cleanPrefix);
}

function formatPrefix(format: string, backend: string): string {
  return format.replaceAll('{workload}', () => backend);
}

function sanitize(name: string): string {
  return name.replace(/[^\w-]/gu, '_');
}

function truncateForHash(name: string, maxLength: number): string {
  return name.slice(0, maxLength - HASH_LENGTH - '_'.length);
}
