import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';

/** By the byte-order mark, or else by the zero byte that UTF-16 gives an ASCII character. */
export function detectEncoding([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? 'utf-16be' : 'utf-8';
}

/** No shell expands `~` in a file, in the arguments that a client starts vmcp with, or on Windows. */
export function expandHome(path: string): string {
  return path.replace(/^~(?=$|[\\/])/, () => homedir());
}

/** Replaces a file whole, so that another process never reads half of it. */
export function replaceFile(file: string, text: string, mode?: number): void {
  const draft = `${file}.${process.pid}.tmp`;
  // A draft that is there already would keep its own mode.
  rmSync(draft, { force: true });
  writeFileSync(draft, text, { mode, flag: 'wx' });
  renameSync(draft, file);
}
