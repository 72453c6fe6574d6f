import type { KeyObject } from 'node:crypto';
import type { AuditEvent } from '../../trail/event.js';
import { Events } from '../../trail/events.js';
import { Hops } from '../../trail/hops.js';
import type { Input } from '../../trail/input/inputs.js';
import { type Consumer, Reader } from '../../trail/input/reader.js';
import { Progress } from '../../trail/output/progress.js';
import { errorMessage } from '../../util/errors.js';
import { readEncryptionKey, readSigningKey } from '../../util/key-files.js';
import { pluralize, printable } from '../../util/strings.js';
import type { Io } from '../io.js';

interface Pass extends Partial<Consumer> {
  onEvent?(event: AuditEvent): void;
  /** Whether a call that a gateway and a proxy both logged gives two events. */
  readonly allHops?: boolean;
}

/** Reads one command's logs. It shows progress, and afterwards reports what it had to skip. */
export class Reading {
  readonly progress: Progress;
  private readonly follows: boolean;
  private reader = new Reader();
  private events: Events | undefined;
  private hops: Hops | undefined;

  constructor(
    private readonly io: Io,
    private readonly inputs: readonly Input[],
    { passes = 1, follows = false } = {},
  ) {
    this.follows = follows;
    const sizes = inputs.map(({ size }) => size ?? Number.NaN);
    this.progress = new Progress(
      follows ? undefined : io.stderr,
      sizes.reduce((a, b) => a + b, 0) * passes || undefined,
    );
    io.stdout.on('error', (error: NodeJS.ErrnoException) => {
      // A reader such as `head` may close the pipe, which is not an error.
      if (error.code === 'EPIPE') process.exit(this.io.exitCode);
      this.io.printError(`The output could not be written: ${errorMessage(error)}`);
      process.exit(1);
    });
  }

  async pass({ take, onEvent, flush, allHops }: Pass): Promise<void> {
    const { follows } = this;
    const hops = onEvent && !allHops ? new Hops(onEvent, !follows) : undefined;
    const events = onEvent && new Events(hops ? (event) => hops.take(event) : onEvent);
    this.hops = hops;
    this.events = events;
    this.reader = new Reader(this.progress.advance);
    const consumer: Consumer = {
      take(entry) {
        take?.(entry);
        events?.take(entry);
      },
      flush,
    };
    if (follows) process.on('SIGINT', () => this.interrupted());
    await this.reader.read(this.inputs, consumer, follows);
    events?.end();
    await hops?.end(flush);
    this.progress.clear();
  }

  get skipped(): string[] {
    const { unreadable, firstUnreadable, damaged, misencoded } = this.reader;
    const [repeats, doubles] = [this.events?.repeats ?? 0, this.hops?.dropped ?? 0];
    return [
      ...[...damaged].map(([file, reason]) => `${file} could not be read to its end: ${reason}`),
      ...[...misencoded].map(
        (file) =>
          `${file} has bytes that are not UTF-8, which are read as U+FFFD. If it is in a code page, convert it`,
      ),
      ...(unreadable > 0
        ? [`${pluralize(unreadable, 'unreadable line')} skipped, the first at ${firstUnreadable}`]
        : []),
      ...(repeats > 0 ? [`${pluralize(repeats, 'repeated line')} skipped`] : []),
      ...(doubles > 0
        ? [
            `${pluralize(doubles, 'proxy event')} skipped, as the client was a gateway in the input. --all-hops includes them`,
          ]
        : []),
    ];
  }

  /**
   * Reports on stderr what was skipped. A file that ended with an error fails the command, because its output is
   * then incomplete.
   */
  reportSkipped(): void {
    for (const line of this.skipped) this.io.printError(printable(line));
    if (this.events?.count === 0)
      this.io.printError(
        'The input has no audit events. A gateway writes them with audit.enabled, and as JSON unless its output is a terminal. Each must be on a line of its own',
      );
    if (this.reader.damaged.size > 0) this.io.exitCode = 1;
  }

  private interrupted(): never {
    this.reportSkipped();
    process.exit(this.io.exitCode);
  }
}

export function verificationKeys(files: readonly string[] = []): KeyObject[] {
  return files.map((file) => named(file, () => readSigningKey(file, 'public')));
}

export function decryptionKey(file: string | undefined): KeyObject | undefined {
  return file === undefined ? undefined : named(file, () => readEncryptionKey(file, 'private'));
}

function named(file: string, read: () => KeyObject): KeyObject {
  try {
    return read();
  } catch (error) {
    throw new Error(`${file} ${errorMessage(error)}`);
  }
}
