/** What the choice of a link to close needs to know of each. */
export interface Evictable {
  /** The key of the user whose request opened it, or '' if the gateway opened it for itself. */
  readonly openedBy: string;
  readonly usedAt: number;
  /** It has a call, a subscription or a start under way. */
  readonly isBusy: boolean;
  /** It is not busy and no client session has used it, so it would close after the idle time anyway. */
  readonly isSpare: boolean;
  evict(): void;
}

/**
 * Picks the link to close so that `user` can open one at a limit. A spare link gives way, unless its user has fewer
 * links than this one. Any other link gives way only if its user would still have as many as this one afterwards.
 * So a lone user can have the whole limit, but cannot keep others out with it.
 */
export function linkToEvict(links: readonly Evictable[], user: string): Evictable | undefined {
  const counts = new Map<string, number>();
  for (const { openedBy } of links) counts.set(openedBy, (counts.get(openedBy) ?? 0) + 1);
  const held = ({ openedBy }: Evictable): number => counts.get(openedBy) ?? 0;
  const own = counts.get(user) ?? 0;
  const mayEvict = (link: Evictable): boolean => {
    if (link.openedBy === '') return link.isSpare;
    return link.isSpare ? held(link) >= own : held(link) >= own + 2;
  };
  const [first] = links
    .filter(mayEvict)
    .sort(
      (a, b) =>
        Number(a.isBusy) - Number(b.isBusy) ||
        held(b) - held(a) ||
        Number(b.isSpare) - Number(a.isSpare) ||
        a.usedAt - b.usedAt,
    );
  return first;
}
