import { writeSync } from 'node:fs';

export const NEWLINE = 0x0a;

/** Where a sink's bytes go. Each method throws the operating system's error. `EAGAIN` means "try again later". */
export interface Destination {
  /** Writes some of the lines in `bytes`, starting at `offset`. Returns the offset to continue from. */
  write(bytes: Buffer, offset: number): number;
  /** Resolves when what was written is on the disk. Returns undefined if the destination is not synced. */
  sync(): Promise<void> | undefined;
}

export function descriptorDestination(descriptor: number): Destination {
  return { write: (bytes, offset) => offset + writeSync(descriptor, bytes, offset), sync: () => undefined };
}
