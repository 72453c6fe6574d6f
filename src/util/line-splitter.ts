const NEWLINE = 0x0a;

export interface LineHandlers {
  line(text: string): void;
  /** Called once for a line over the limit, with its start. The rest of that line is skipped. */
  overflow(start: string): void;
}

/** Splits a byte stream into non-blank lines, holding at most `maxBytes` of any one. */
export class LineSplitter {
  private parts: Buffer[] = [];
  private size = 0;

  constructor(
    private readonly maxBytes: number,
    private readonly handlers: LineHandlers,
  ) {}

  feed(chunk: Buffer): void {
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, start)) {
      this.keep(chunk.subarray(start, end));
      this.endLine();
      start = end + 1;
    }
    if (start < chunk.length) this.keep(chunk.subarray(start));
  }

  /** Also called when the stream ends, for a last line without a newline. */
  endLine(): void {
    const text = Buffer.concat(this.parts).toString().trim();
    this.parts = [];
    this.size = 0;
    if (text) this.handlers.line(text);
  }

  private keep(part: Buffer): void {
    if (this.size > this.maxBytes) return;
    this.parts.push(part);
    this.size += part.length;
    if (this.size <= this.maxBytes) return;
    const start = Buffer.concat(this.parts, Math.min(this.maxBytes, 4096)).toString();
    this.parts = [];
    this.handlers.overflow(start);
  }
}
