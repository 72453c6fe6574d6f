export const MAX_LINE_CHARS = 16 * 1024 * 1024;

/** Windows tools turn CRLF into CR CR LF when they convert a file twice. */
const LINE_END = /\r{0,2}\n|\r/;

/** Splits text into lines, with the same result wherever its chunks end. */
export class LineSplitter {
  /** The line that has not ended yet. */
  rest = '';
  /** CRs at the end of a chunk, which an LF may follow. */
  private held = '';

  split(chunk: string): string[] {
    const text = this.held + chunk;
    this.held = /\r*$/.exec(text.slice(-2))?.[0] ?? '';
    const lines = text.includes('\r')
      ? text.slice(0, text.length - this.held.length).split(LINE_END)
      : text.split('\n');
    // A line over the limit is truncated, and so counts as unreadable.
    lines[0] = this.rest.length > MAX_LINE_CHARS ? this.rest : this.rest + lines[0];
    this.rest = lines.pop() ?? '';
    return lines;
  }
}
