import {
  closeSync,
  constants,
  existsSync,
  fdatasync,
  fdatasyncSync,
  fstatSync,
  fsyncSync,
  openSync,
  readSync,
  renameSync,
  type Stats,
  statSync,
  writeSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import type { AuditConfig } from '../../config/schema.js';
import { type Destination, NEWLINE } from './destination.js';

/**
 * The file is non-blocking, because a blocking write to a full pipe would stop the whole gateway, including its
 * health probes.
 */
const APPEND = constants.O_WRONLY | constants.O_APPEND | constants.O_NONBLOCK;
const CREATE = APPEND | constants.O_CREAT;
/**
 * How long logrotate gets to create the next file. If vmcp created it first, logrotate would move it aside as a
 * backup.
 */
const SUCCESSOR_WAIT_MS = 500;
const NOT_YET = Object.assign(new Error('The next file is not there yet'), { code: 'EAGAIN' });

const syncData = promisify(fdatasync);

type FileOptions = Pick<AuditConfig, 'rotation' | 'durability'>;

/**
 * Reads up to `maxBytes` from the end of a file. The result is empty if that fails, because the gateway may be
 * allowed only to append.
 */
export function readTail(path: string, maxBytes: number): Buffer {
  try {
    const stats = statSync(path);
    const tail = Buffer.alloc(stats.isFile() ? Math.min(stats.size, maxBytes) : 0);
    if (tail.length > 0)
      withOpen(path, (descriptor) => readSync(descriptor, tail, 0, tail.length, stats.size - tail.length));
    return tail;
  } catch {
    return Buffer.alloc(0);
  }
}

/**
 * The file, pipe or device at a path. It reopens the path when something else takes its place, and rotates a file
 * by size.
 */
export class LogFile implements Destination {
  private descriptor: number;
  private isClosed = false;
  private opened: Stats;
  /** The file's size after this process last wrote to it. */
  private end: number | undefined;
  private goneSince: number | undefined;

  constructor(
    private readonly path: string,
    private readonly options: FileOptions,
  ) {
    // This blocking open waits until a pipe has a reader. The non-blocking one would fail instead.
    const first = openSync(path, 'a', 0o600);
    this.descriptor = openSync(path, APPEND);
    closeSync(first);
    this.opened = fstatSync(this.descriptor);
    if (this.isSynced) this.syncFolder();
  }

  write(bytes: Buffer, offset: number): number {
    // The system may have given the descriptor's number to another file by now.
    if (this.isClosed) throw new Error('The audit file is closed');
    const size = this.sizeAtPath();
    if (!this.opened.isFile()) return offset + writeSync(this.descriptor, bytes, offset);
    const lineStart = offset === 0 ? 0 : bytes.lastIndexOf(NEWLINE, offset - 1) + 1;
    const isMidLine = lineStart < offset;
    if (this.end === undefined || (isMidLine && size !== this.end)) {
      // If the file ends in half a line that something else wrote, that line is ended first.
      const isTorn = readTail(this.path, 1).some((byte) => byte !== NEWLINE);
      this.end = size + (isTorn ? writeSync(this.descriptor, '\n') : 0);
      return lineStart;
    }
    const { rotation } = this.options;
    let until = rotation ? endOfFittingLines(bytes, offset, rotation.maxSize - size) : bytes.length;
    if (rotation && until === offset) {
      if (size > 0 && !isMidLine) {
        this.rotate(rotation.maxFiles);
        return offset;
      }
      // A file always gets at least one whole line.
      until = bytes.indexOf(NEWLINE, offset) + 1;
    }
    const written = writeSync(this.descriptor, bytes, offset, until - offset);
    this.end = size + written;
    return offset + written;
  }

  sync(): Promise<void> | undefined {
    return this.isSynced ? syncData(this.descriptor) : undefined;
  }

  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    try {
      closeSync(this.descriptor);
    } catch {
      // Every line has been written by now, so this must not fail the shutdown.
    }
  }

  private get isSynced(): boolean {
    return this.options.durability === 'strict' && this.opened.isFile();
  }

  /**
   * The path is checked before every write, because lines written to a moved file may be lost when it is
   * compressed.
   */
  private sizeAtPath(): number {
    const stats = statSync(this.path, { throwIfNoEntry: false });
    if (stats?.ino === this.opened.ino && stats.dev === this.opened.dev) {
      this.goneSince = undefined;
      return stats.size;
    }
    // A pipe keeps working after its name is removed, and a regular file must not be created in its place.
    if (!stats && !this.opened.isFile()) return 0;
    this.goneSince ??= performance.now();
    const isPatient = performance.now() - this.goneSince < SUCCESSOR_WAIT_MS;
    let next: number;
    try {
      next = openSync(this.path, isPatient ? APPEND : CREATE, 0o600);
    } catch (error) {
      throw isPatient ? NOT_YET : error;
    }
    this.switchTo(next);
    return this.opened.size;
  }

  private switchTo(descriptor: number): void {
    const { descriptor: previous, isSynced: wasSynced } = this;
    this.descriptor = descriptor;
    this.opened = fstatSync(this.descriptor);
    this.end = undefined;
    this.goneSince = undefined;
    try {
      if (wasSynced) fdatasyncSync(previous);
    } finally {
      closeSync(previous);
    }
    if (this.isSynced) this.syncFolder();
  }

  /**
   * Shifts the files only up to the first free number, so that a rotation which keeps failing cannot push old files
   * out.
   */
  private rotate(maxFiles: number): void {
    const numbered = (number: number): string => (number === 0 ? this.path : `${this.path}.${number}`);
    let last = 1;
    while (last < maxFiles && existsSync(numbered(last))) last++;
    for (let number = last; number > 0; number--) renameSync(numbered(number - 1), numbered(number));
    this.switchTo(openSync(this.path, CREATE, 0o600));
  }

  /** A new file's name is on the disk only once its folder has been synced. */
  private syncFolder(): void {
    try {
      withOpen(dirname(this.path), fsyncSync);
    } catch {
      // Windows cannot open a folder, and some file systems cannot sync one.
    }
  }
}

function endOfFittingLines(bytes: Buffer, offset: number, room: number): number {
  return room < 1 ? offset : Math.max(offset, bytes.lastIndexOf(NEWLINE, offset + room - 1) + 1);
}

function withOpen(path: string, work: (descriptor: number) => unknown): void {
  const descriptor = openSync(path, 'r');
  try {
    work(descriptor);
  } finally {
    closeSync(descriptor);
  }
}
