/**
 * Lets what arrives in one turn of the event loop go on together, once every ready socket has been read.
 * The same step for many calls in a row finds its code in the processor's cache, and wakes each peer once.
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
