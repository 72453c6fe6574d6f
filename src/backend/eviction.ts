/** What the choice of a link to close needs to know of each. */
export interface Evictable {
  /** The key of the user whose request opened it, or '' if the gateway opened it for itself. */
  readonly openedBy: string;
  readonly backend: string;
  readonly usedAt: number;
  /** It has a call, a subscription or a start under way. */
  readonly isBusy: boolean;
  /** It is not busy and no client session has used it, so it would close after the idle time anyway. */
  readonly isSpare: boolean;
  evict(): void;
}

/**
 * Picks the link to close at a limit, so that `user` can open one to `backend`. A lone user can have the whole limit,
 * but neither one user nor one backend can keep the others out with it.
 */
export function linkToEvict(
  links: readonly Evictable[],
  user: string,
  backend: string,
): Evictable | undefined {
  const ofUser = counter(links.map(({ openedBy }) => openedBy));
  const ofBackend = counter(links.map((link) => link.backend));
  const hasHalf = ofUser(user) * 2 >= links.length;
  const mayEvict = (link: Evictable): boolean => {
    if (link.openedBy === '') return link.isSpare;
    const lead = ofUser(link.openedBy) - ofUser(user);
    if (link.isSpare) return lead >= 0 || !hasHalf;
    // With a lead of one, the two sides would only take a link from each other in turns.
    return lead >= 2 || (lead >= 0 && !link.isBusy && ofBackend(link.backend) - ofBackend(backend) >= 2);
  };
  const [first] = links
    .filter(mayEvict)
    .sort(
      (a, b) =>
        Number(a.isBusy) - Number(b.isBusy) ||
        ofUser(b.openedBy) - ofUser(a.openedBy) ||
        Number(b.isSpare) - Number(a.isSpare) ||
        a.usedAt - b.usedAt,
    );
  return first;
}

/** Gives how often a key is among `keys`. */
function counter(keys: readonly string[]): (key: string) => number {
  const counts = new Map<string, number>();
  for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1);
  return (key) => counts.get(key) ?? 0;
}
