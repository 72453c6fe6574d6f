/**
 * A set for what comes and goes with every call. A long-lived `Set` or `Map` leaves its old tables
 * to the next full collection, and all that they held with them. That tripled the time of each minor one.
 */
export class InFlightSet<T> implements Iterable<T> {
  private readonly slots: { item: T; index: number }[] = [];

  get size(): number {
    return this.slots.length;
  }

  /** Gives the function that removes it, to be called once. */
  add(item: T): () => void {
    const seat = { item, index: this.slots.length };
    this.slots.push(seat);
    return () => {
      const last = this.slots.pop() ?? seat;
      last.index = seat.index;
      if (last !== seat) this.slots[seat.index] = last;
    };
  }

  /** Over those that are in flight now, in no order. */
  [Symbol.iterator](): Iterator<T> {
    return this.slots.map(({ item }) => item).values();
  }
}
