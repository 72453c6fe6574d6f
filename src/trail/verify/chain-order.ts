import { parseChainId } from '../../audit/chain/format.js';
import type { ChainCheck } from './chain-check.js';

/**
 * Sorts chains by their start, but puts each after the chain that it follows, because the clock may be set back
 * between two runs.
 */
export function oldestFirst(chains: ReadonlyMap<string, ChainCheck>): ChainCheck[] {
  const placed = new Set<ChainCheck>();
  const byStart = [...chains.values()].sort(
    (a, b) => parseChainId(a.id).startedAt - parseChainId(b.id).startedAt,
  );
  for (const chain of byStart) {
    const lineage = new Set<ChainCheck>();
    let next: ChainCheck | undefined = chain;
    while (next && !placed.has(next) && !lineage.has(next)) {
      lineage.add(next);
      next = next.after && chains.get(next.after.id);
    }
    for (const member of [...lineage].reverse()) placed.add(member);
  }
  return [...placed];
}

/**
 * Given chains in the order of their start, returns those for which the input also has an older line of the same
 * file.
 */
export function afterOlderLines(chains: readonly ChainCheck[]): Set<ChainCheck> {
  const oldestBySeries = new Map<string, number>();
  return new Set(
    chains.filter(({ id, oldestTime }) => {
      const { series, startedAt } = parseChainId(id);
      const oldest = oldestBySeries.get(series) ?? Number.POSITIVE_INFINITY;
      oldestBySeries.set(series, Math.min(oldest, oldestTime));
      return oldest < startedAt;
    }),
  );
}
