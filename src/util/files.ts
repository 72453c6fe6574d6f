import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';

/** Detects UTF-16 by its byte-order mark, or else by the zero byte that it gives an ASCII character. */
export function detectEncoding([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? 'utf-16be' : 'utf-8';
}

/**
 * Expands a leading `~`. No shell does that in a file, in the arguments that a client starts vmcp with, or on
 * Windows.
 */
export function expandHome(path: string): string {
  return path.replace(/^~(?=$|[\\/])/, () => homedir());
}

/** Replaces a file atomically, so that another process never reads half of it. */
export function replaceFile(file: string, text: string, mode?: number): void {
  const temporary = `${file}.${process.pid}.tmp`;
  // A leftover temporary file would keep its own mode.
  rmSync(temporary, { force: true });
  writeFileSync(temporary, text, { mode, flag: 'wx' });
  renameSync(temporary, file);
}
