import type { Writable } from 'node:stream';

const FIRST_SHOWN_MS = 700;
const REDRAW_MS = 200;
const MIB = 1024 * 1024;

/** Shows the progress of a long read as one line on a terminal. Elsewhere it shows nothing. */
export class Progress {
  private read = 0;
  private dueAt = performance.now() + FIRST_SHOWN_MS;
  private isShown = false;

  /** `total` is in bytes, and unknown for a pipe. */
  constructor(
    private readonly terminal: (Writable & { readonly isTTY?: boolean }) | undefined,
    private readonly total: number | undefined,
  ) {}

  readonly advance = (bytes: number): void => {
    this.read += bytes;
    if (!this.terminal?.isTTY || performance.now() < this.dueAt) return;
    this.dueAt = performance.now() + REDRAW_MS;
    this.isShown = true;
    const done = this.total
      ? `${Math.floor((this.read / this.total) * 100)}%`
      : `${Math.round(this.read / MIB)} MiB`;
    this.terminal.write(`\rReading the log: ${done}\x1b[K`);
  };

  clear(): void {
    if (this.isShown) this.terminal?.write('\r\x1b[K');
    this.isShown = false;
  }
}
