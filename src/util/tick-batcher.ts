/**
 * Makes the work that arrives in one tick of the event loop continue together, after every ready socket has been
 * read. Running the same step for many calls in a row finds its code in the CPU's cache, and wakes each peer only
 * once.
 */
export class TickBatcher {
  private ending: Promise<void> | undefined;

  endOfTick(): Promise<void> {
    this.ending ??= new Promise((resolve) =>
      setImmediate(() => {
        this.ending = undefined;
        resolve();
      }),
    );
    return this.ending;
  }
}
