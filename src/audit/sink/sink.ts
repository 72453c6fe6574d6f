import type { LineSink } from '../../core/logger.js';
import { deferred } from '../../util/async.js';
import { errorCode } from '../../util/errors.js';
import { Batch } from './batch.js';
import { type Destination, NEWLINE } from './destination.js';

const MAX_BACKLOG_CHARS = 32 * 1024 * 1024;
const FULL_PIPE_RETRY_MS = 5;
const FAILURE_RETRY_MS = 250;
const BACKLOG_FULL = new Error('The reader is too slow: 32 MiB of lines are waiting');
const GIVEN_UP = new Error('The reader or the disk did not take them before the shutdown ended');
const NOT_WRITTEN = Promise.resolve(false);

/**
 * Writes the lines of one event-loop tick with one system call, and tells each writer when that is done.
 * It drops nothing: after a failure it keeps the lines, in order, and tries again until they are written.
 */
export class Sink implements LineSink {
  /** Called with the error when writes begin to fail or the backlog is full, and without one when that is over. */
  onChange: ((failure: unknown) => void) | undefined;
  /** Called after each batch of lines has been written. */
  onWritten: (() => void) | undefined;
  private failure: unknown;
  private filling: Batch | undefined;
  private writing: Batch | undefined;
  private wasHealthy = true;
  private syncing = false;

  constructor(private readonly destination: Destination) {}

  get isHealthy(): boolean {
    return !this.isFailing && !this.isFull;
  }

  get isFailing(): boolean {
    return this.failure !== undefined;
  }

  get isSyncing(): boolean {
    return this.syncing;
  }

  /** Whether too many audit lines are waiting. The sink still accepts lines, so it is up to each writer to stop. */
  get isFull(): boolean {
    return (this.filling?.auditChars ?? 0) + (this.writing?.auditChars ?? 0) > MAX_BACKLOG_CHARS;
  }

  get unwrittenAuditLines(): number {
    return (this.filling?.unwrittenAuditLines ?? 0) + (this.writing?.unwrittenAuditLines ?? 0);
  }

  get unwrittenLogBytes(): number {
    return (this.filling?.logBytes ?? 0) + (this.writing?.logBytes ?? 0);
  }

  /** Writes a line of the audit log. */
  write(line: string): Promise<boolean> {
    const batch = this.openBatch();
    batch.addAuditLine(line);
    const written = this.whenWritten(batch);
    this.reportChange();
    return written;
  }

  /** Writes a line of the application log, in order with the audit lines. The caller bounds `unwrittenLogBytes`. */
  writeLogLine(line: string): Promise<boolean> {
    const batch = this.openBatch();
    batch.addLogLine(line);
    return this.whenWritten(batch);
  }

  async flush(): Promise<void> {
    if (!this.isFailing) await (this.filling ?? this.writing)?.written.promise;
  }

  /** For the end of a shutdown. It tells every waiting writer, and every later one, that its line was not written. */
  giveUp(): void {
    this.fail(GIVEN_UP);
  }

  private openBatch(): Batch {
    if (!this.filling && !this.writing) setImmediate(() => this.writeNext());
    this.filling ??= new Batch();
    return this.filling;
  }

  private whenWritten(batch: Batch): Promise<boolean> {
    return this.isFailing ? NOT_WRITTEN : batch.written.promise;
  }

  private writeNext(): void {
    this.writing = this.filling;
    this.filling = undefined;
    if (this.writing) this.writeFrom(this.writing, Buffer.from(this.writing.text), 0);
  }

  private writeFrom(batch: Batch, bytes: Buffer, start: number): void {
    let offset = start;
    try {
      while (offset < bytes.length) offset = this.destination.write(bytes, offset);
    } catch (error) {
      batch.linesWritten += countLines(bytes.subarray(start, offset));
      if (errorCode(error) === 'EAGAIN')
        setTimeout(() => this.writeFrom(batch, bytes, offset), FULL_PIPE_RETRY_MS);
      else this.retry(batch, bytes, offset, error);
      return;
    }
    const synced = this.destination.sync();
    this.syncing = synced !== undefined;
    if (synced)
      synced
        .finally(() => {
          this.syncing = false;
        })
        .then(
          () => this.finish(batch),
          (error) => {
            // After a failed sync the kernel may have discarded the pages, so they are written again.
            batch.linesWritten = 0;
            this.retry(batch, bytes, 0, error);
          },
        );
    else this.finish(batch);
  }

  private finish(batch: Batch): void {
    batch.written.resolve(true);
    const { failure } = this;
    this.writeNext();
    // The failure is over, unless the next batch has just failed too. Waiting for an empty queue would not do,
    // because under load there may never be one.
    if (this.failure === failure) this.failure = undefined;
    this.reportChange();
    this.onWritten?.();
  }

  private retry(batch: Batch, bytes: Buffer, offset: number, error: unknown): void {
    this.fail(error);
    setTimeout(() => this.writeFrom(batch, bytes, offset), FAILURE_RETRY_MS).unref();
  }

  private fail(error: unknown): void {
    for (const waiting of [this.writing, this.filling]) {
      if (!waiting) continue;
      waiting.written.resolve(false);
      // A writer that joins or flushes the batch after the recovery must not get this result.
      waiting.written = deferred();
    }
    this.failure = error;
    this.reportChange();
  }

  private reportChange(): void {
    if (this.isHealthy === this.wasHealthy) return;
    this.wasHealthy = this.isHealthy;
    this.onChange?.(this.isHealthy ? undefined : (this.failure ?? BACKLOG_FULL));
  }
}

function countLines(bytes: Buffer): number {
  let count = 0;
  for (let at = bytes.indexOf(NEWLINE); at >= 0; at = bytes.indexOf(NEWLINE, at + 1)) count++;
  return count;
}
