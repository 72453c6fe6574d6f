/** The size of the reserve, as a share of the limit. It comes on top of the limit. */
const RESERVE_SHARE = 1 / 4;
/** A quarter of a small count would serve too few other users. */
const MIN_RESERVED_COUNT = 16;

/**
 * A limit that all users share, and that no one user can use up for the others.
 *
 * Up to the limit, anyone may take anything, so a lone user has all of it. Past the limit there is a reserve,
 * which serves a user only if their whole holding then fits into what was left of it. So a heavy user gets
 * none of the reserve, and each lighter one leaves part of it to the next.
 */
export class Quota {
  private readonly ceiling: number;
  private readonly byUser = new Map<string, number>();
  private total = 0;

  /** The reserve is at least `minReserve`, but never more than the limit itself. */
  constructor(
    readonly limit: number,
    minReserve = MIN_RESERVED_COUNT,
  ) {
    this.ceiling = limit + Math.max(Math.ceil(limit * RESERVE_SHARE), Math.min(limit, minReserve));
  }

  /** Takes one unit for the user with this key, if there is room. */
  take(user: string): boolean {
    return this.resize(user, 0, 1);
  }

  release(user: string): void {
    this.resize(user, 1, 0);
  }

  /** Changes the size of one item that the user holds. If there is no room, it returns false and changes nothing. */
  resize(user: string, from: number, to: number): boolean {
    const rest = this.total - from;
    const own = (this.byUser.get(user) ?? 0) - from + to;
    const reserveLeft = this.ceiling - Math.max(rest, this.limit);
    if (to > from && rest + to > this.limit && own > reserveLeft) return false;
    this.total = rest + to;
    if (own > 0) this.byUser.set(user, own);
    else this.byUser.delete(user);
    return true;
  }
}
