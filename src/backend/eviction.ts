/** What has to be known about a connection to decide whether to evict it. */
export interface Evictable {
  /** The key of the user whose request opened it, or '' if the gateway opened it for itself. */
  readonly openedBy: string;
  readonly backend: string;
  readonly usedAt: number;
  /** It has a call, a subscription or a start in progress. */
  readonly isBusy: boolean;
  /** It is not busy and no client session has used it, so it would close after the idle time anyway. */
  readonly isSpare: boolean;
  evict(): void;
}

/**
 * Picks the connection to close at a limit, so that `user` can open one to `backend`. A lone user can have the
 * whole limit, but no user and no backend can use it to keep the others out.
 */
export function pickForEviction(
  connections: readonly Evictable[],
  user: string,
  backend: string,
): Evictable | undefined {
  const ofUser = counter(connections.map(({ openedBy }) => openedBy));
  const ofBackend = counter(connections.map((connection) => connection.backend));
  const hasHalf = ofUser(user) * 2 >= connections.length;
  const mayEvict = (connection: Evictable): boolean => {
    if (connection.openedBy === '') return connection.isSpare;
    const lead = ofUser(connection.openedBy) - ofUser(user);
    if (connection.isSpare) return lead >= 0 || !hasHalf;
    // With a lead of only one, the two sides would keep taking the same connection from each other.
    return (
      lead >= 2 ||
      (lead >= 0 && !connection.isBusy && ofBackend(connection.backend) - ofBackend(backend) >= 2)
    );
  };
  const [first] = connections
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

/** Returns a function that counts how often a key occurs in `keys`. */
function counter(keys: readonly string[]): (key: string) => number {
  const counts = new Map<string, number>();
  for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1);
  return (key) => counts.get(key) ?? 0;
}
