import type { Readable, Writable } from 'node:stream';

/** The standard input and output of a server that something else runs. */
export interface Pipe {
  readonly input: Writable;
  readonly output: Readable;
  /** Resolves with the reason when the server or the connection to it ends. */
  readonly ended: Promise<string>;
  close(): void;
}
