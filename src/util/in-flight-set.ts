/**
 * A set for items that come and go with every call. A long-lived `Set` or `Map` leaves its old hash tables, and
 * everything they refer to, until the next full garbage collection. That tripled the time of each minor collection.
 */
export class InFlightSet<T> implements Iterable<T> {
  private readonly slots: { item: T; index: number }[] = [];

  get size(): number {
    return this.slots.length;
  }

  /** Adds an item. Returns the function that removes it, which must be called only once. */
  add(item: T): () => void {
    const slot = { item, index: this.slots.length };
    this.slots.push(slot);
    return () => {
      const last = this.slots.pop() ?? slot;
      last.index = slot.index;
      if (last !== slot) this.slots[slot.index] = last;
    };
  }

  /** Iterates over a snapshot of the items, in no particular order. */
  [Symbol.iterator](): Iterator<T> {
    return this.slots.map(({ item }) => item).values();
  }
}
