import { Console } from 'node:console';
import type { Readable, Writable } from 'node:stream';
import type { Environment } from '../config/variables.js';

/** The parts of `process` that a command uses. */
interface ProcessLike {
  readonly stdin: Readable & { readonly isTTY?: boolean };
  readonly stdout: Writable & { readonly isTTY?: boolean; readonly columns?: number };
  readonly stderr: ProcessLike['stdout'];
  readonly env: Environment;
}

/** A command's standard streams, environment and exit code. Tests pass their own, to run a command in process. */
export class Io {
  exitCode = 0;

  constructor(private readonly process: ProcessLike) {}

  // These are getters because Node opens each stream on first use.
  get stdin(): ProcessLike['stdin'] {
    return this.process.stdin;
  }

  get stdout(): ProcessLike['stdout'] {
    return this.process.stdout;
  }

  get stderr(): ProcessLike['stderr'] {
    return this.process.stderr;
  }

  get env(): Environment {
    return this.process.env;
  }

  /** Prints a line on stdout. */
  print(line: string): void {
    printLine(this.stdout, line);
  }

  /** Prints a line on stderr. */
  printError(line: string): void {
    printLine(this.stderr, line);
  }
}

/** A console ignores a reader that has gone, as after `vmcp list | head`, where a plain write would throw. */
function printLine(stream: Writable, line: string): void {
  new Console(stream).log(line);
}
