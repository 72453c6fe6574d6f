import { appendFileSync, createReadStream, fstatSync, openSync, statSync } from 'node:fs';
import { type Bytes, followFile, readBytes } from './bytes.js';
import { expandPaths } from './paths.js';
import { openScratchFile } from './scratch.js';

const ROTATED = /^(.*?)(?:\.(\d{1,6}))?(?:\.gz)?$/;

/** A file or pipe to read a log from. */
export interface Input {
  readonly name: string;
  /** It is missing for a pipe, which can be read only once. */
  readonly size?: number;
  /** A followed file is opened again each time that it ends. */
  readonly isFollowed?: boolean;
  open(): Bytes;
}

/** Without a file, or with `-`, the input is stdin. */
export function resolveInputs(
  stdin: Bytes & { readonly isTTY?: boolean },
  paths: readonly string[],
  follows = false,
): Input[] {
  if (paths.length === 0 && stdin.isTTY) throw new Error('Name one or more log files, or pipe a log in');
  return oldestFirst(paths.length === 0 ? ['-'] : expandPaths(paths)).map((path) => {
    if (path === '-') return { name: 'stdin', open: () => stdin };
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats) throw new Error(`${path}: there is no such file. Check the path`);
    if (stats.isDirectory()) throw new Error(`${path} is a folder. Name the files in it`);
    if (!stats.isFile()) return { name: path, open: () => createReadStream(path) };
    if (follows && ROTATED.exec(path)?.[1] === path)
      return { name: path, isFollowed: true, open: () => followFile(path) };
    return fixedInput(path, openSync(path, 'r'));
  });
}

/** For a command that reads its input twice. A pipe is first copied to a file. */
export function rereadable(inputs: readonly Input[]): Promise<Input[]> {
  return Promise.all(
    inputs.map(async (input) => {
      if (input.size !== undefined) return input;
      const descriptor = openScratchFile();
      for await (const chunk of input.open()) appendFileSync(descriptor, chunk);
      return fixedInput(input.name, descriptor);
    }),
  );
}

/** Keeps a file open and ends where it ends now, so that a log which grows or rotates reads the same each time. */
function fixedInput(name: string, descriptor: number): Input {
  const { size } = fstatSync(descriptor);
  return { name, size, open: () => readBytes(descriptor, size) };
}

/** Sorts rotated files, which a shell's `audit.log*` gives newest first and with 10 before 2. */
function oldestFirst(paths: readonly string[]): string[] {
  const parts = paths.map((path) => {
    const [, base, number = 0] = ROTATED.exec(path) ?? [];
    return { path, base, number: Number(number) };
  });
  const bases = parts.map(({ base }) => base);
  return parts
    .sort((a, b) => bases.indexOf(a.base) - bases.indexOf(b.base) || b.number - a.number)
    .map(({ path }) => path);
}
