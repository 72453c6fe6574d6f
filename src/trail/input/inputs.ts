import { randomUUID } from 'node:crypto';
import {
  appendFileSync,
  createReadStream,
  existsSync,
  fstatSync,
  openSync,
  readdirSync,
  statSync,
  unlinkSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { expandHome } from '../../util/files.js';
import { type Bytes, followFile, readBytes } from './bytes.js';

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

/** Opens a private file without a name, which disappears when the process ends. */
export function openScratchFile(): number {
  const path = join(tmpdir(), `vmcp-audit-${randomUUID()}`);
  const descriptor = openSync(path, 'wx+', 0o600);
  unlinkSync(path);
  return descriptor;
}

/** Expands `~`, and `*` in a file's name, because Windows shells do not. */
export function expandPaths(words: readonly string[]): string[] {
  return words.map(expandHome).flatMap((path) => {
    const folder = dirname(path);
    if (!basename(path).includes('*') || existsSync(path) || !existsSync(folder)) return path;
    const pattern = new RegExp(`^${basename(path).split(/\*+/).map(escapeRegExp).join('.*')}$`);
    const names = readdirSync(folder).filter((name) => pattern.test(name));
    return names.length > 0 ? names.sort().map((name) => join(folder, name)) : path;
  });
}

function escapeRegExp(text: string): string {
  return text.replace(/\W/g, '\\$&');
}
