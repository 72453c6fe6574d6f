import type { AggregationConfig } from '../config/schema.js';
import { sha256Hex } from '../util/digest.js';

const HASH_LENGTH = 8;
export const DEFAULT_PREFIX_FORMAT = '{workload}_';

/** An item that wants a name. */
export interface Claim {
  readonly backend: string;
  /** The item's name at its backend. */
  readonly target: string;
  /** Its name after overrides. */
  readonly name: string;
  /** Empty for no prefix. */
  readonly prefixFormat: string;
}

export interface Naming<C extends Claim> {
  readonly claim: C;
  /** The prefixed name before clean-up. */
  readonly wanted: string;
  readonly listed: string;
  /** The earlier claim that took the wanted name, which leaves this item its listed name alone. */
  readonly lostTo: C | undefined;
}

/** Gives every claim a unique name that clients accept. Earlier claims win. */
export function assignNames<C extends Claim>(claims: readonly C[], maxLength: number): Naming<C>[] {
  const taken = new Map<string, C>();
  return claims.map((claim) => {
    const { backend, target, name, prefixFormat } = claim;
    const wanted = wantedName(claim);
    const lostTo = taken.get(wanted);
    let listed = prefixOf(prefixFormat, cleanUp(backend)) + cleanUp(name);
    if (lostTo || listed !== wanted || listed.length > maxLength) {
      // The hash is of what the item is, not of its place in the list, so other items cannot change it.
      const stem = stemOf(listed, maxLength);
      let seed = JSON.stringify([backend, target]);
      do {
        listed = `${stem}_${sha256Hex(seed, HASH_LENGTH)}`;
        seed += '+';
      } while (taken.has(listed));
    }
    taken.set(listed, claim);
    if (!lostTo) taken.set(wanted, claim);
    return { claim, wanted, listed, lostTo };
  });
}

export function wantedName({ backend, name, prefixFormat }: Claim): string {
  return prefixOf(prefixFormat, backend) + name;
}

/** For a gateway that stands in for one server. Only an override can make two names equal, and then the first stays. */
export function ownNames<C extends Claim>(claims: readonly C[]): Naming<C>[] {
  const firsts = new Map(claims.toReversed().map((claim) => [claim.name, claim]));
  return [...firsts].map(([name, claim]) => ({ claim, wanted: name, listed: name, lostTo: undefined }));
}

/** Whether an item of this backend could be called `name`, going by the prefix alone. */
export function mightOffer(backend: string, name: string, config: AggregationConfig): boolean {
  if (config.conflictResolution !== 'prefix' || config.verbatim) return true;
  const { prefixFormat } = config.conflictResolutionConfig;
  const cleanPrefix = stemOf(prefixOf(prefixFormat, cleanUp(backend)), config.maxNameLength);
  return name.startsWith(prefixOf(prefixFormat, backend)) || name.startsWith(cleanPrefix);
}

function prefixOf(format: string, backend: string): string {
  return format.replaceAll('{workload}', () => backend);
}

function cleanUp(name: string): string {
  return name.replace(/[^\w-]/gu, '_');
}

function stemOf(name: string, maxLength: number): string {
  return name.slice(0, maxLength - HASH_LENGTH - '_'.length);
}
