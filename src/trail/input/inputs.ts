import { appendFileSync, createReadStream, fstatSync, openSync, statSync } from 'node:fs';
import { type Bytes, bytesOf, followedBytesOf } from './bytes.js';
import { pathsNamedBy } from './paths.js';
import { openScratchFile } from './scratch.js';

const ROTATED = /^(.*?)(?:\.(\d{1,6}))?(?:\.gz)?$/;

export interface Input {
  readonly name: string;
  /** Missing for a pipe, which can be read only once. */
  readonly size?: number;
  /** A followed file is opened again each time that it ends. */
  readonly isFollowed?: boolean;
  open(): Bytes;
}

/** No file, or `-`, is stdin. */
export function inputsOf(paths: readonly string[], follows = false): Input[] {
  if (paths.length === 0 && process.stdin.isTTY)
    throw new Error('Name one or more log files, or pipe a log in');
  return oldestFirst(paths.length === 0 ? ['-'] : pathsNamedBy(paths)).map((path) => {
    if (path === '-') return { name: 'stdin', open: () => process.stdin };
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats) throw new Error(`${path}: there is no such file. Check the path`);
    if (stats.isDirectory()) throw new Error(`${path} is a folder. Name the files in it`);
    if (!stats.isFile()) return { name: path, open: () => createReadStream(path) };
    if (follows && ROTATED.exec(path)?.[1] === path)
      return { name: path, isFollowed: true, open: () => followedBytesOf(path) };
    return fixedInput(path, openSync(path, 'r'));
  });
}

/** For a command that reads its input twice: a pipe is first copied to a file. */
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

/** Stays open and ends where the file does now, so that a log which grows or rotates reads the same each time. */
function fixedInput(name: string, descriptor: number): Input {
  const { size } = fstatSync(descriptor);
  return { name, size, open: () => bytesOf(descriptor, size) };
}

/** A shell gives `audit.log*` newest first, with 10 before 2. */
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
