import { deferred } from '../../util/async.js';

/** Lines that are written together. On stdout, lines of the application log are mixed in with the audit lines. */
export class Batch {
  text = '';
  auditChars = 0;
  logBytes = 0;
  /** How many lines, counted from the first, the destination has accepted. */
  linesWritten = 0;
  written = deferred<boolean>();
  private lineCount = 0;
  private readonly logLineIndexes: number[] = [];

  get unwrittenAuditLines(): number {
    const logLines = this.logLineIndexes.filter((index) => index >= this.linesWritten).length;
    return this.lineCount - this.linesWritten - logLines;
  }

  addAuditLine(line: string): void {
    this.auditChars += line.length + 1;
    this.add(line);
  }

  addLogLine(line: string): void {
    this.logBytes += Buffer.byteLength(line) + 1;
    this.logLineIndexes.push(this.lineCount);
    this.add(line);
  }

  private add(line: string): void {
    this.text += `${line}\n`;
    this.lineCount++;
  }
}
