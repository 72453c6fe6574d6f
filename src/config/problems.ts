import { printable } from '../util/strings.js';

export type Path = readonly PropertyKey[];

/**
 * Something that is wrong at one place in a config file. The message gives the remedy, and never a value that may
 * be secret.
 */
export interface Problem {
  readonly path: Path;
  readonly message: string;
}

/** Holds one line for each problem, ready to print. */
export class ConfigError extends Error {
  constructor(readonly lines: readonly string[]) {
    super(lines.join('\n'));
  }
}

export function describePath(path: Path): string {
  return path
    .map((part) => (typeof part === 'number' ? `[${part}]` : `.${String(part)}`))
    .join('')
    .replace(/^\./, '');
}

/** `object` says which of a file's several objects the problem is about. */
export function describeProblem(file: string, line: number, { path, message }: Problem, object = ''): string {
  return printable([`${file}:${line}`, object, describePath(path), message].filter(Boolean).join(': '));
}
