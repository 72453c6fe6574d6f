import { errorMessage } from '../../util/errors.js';
import { type Bytes, decodeText } from './bytes.js';
import type { Input } from './inputs.js';
import { LineSplitter } from './lines.js';
import { type Parsed, Unwrapper } from './unwrap.js';

/** A JSON object from a log, with its file and line. */
export interface Entry extends Parsed {
  readonly file: string;
  readonly line: number;
}

export interface Consumer {
  take(entry: Entry): void;
  /** Called and awaited after each chunk, so that output can be written. */
  flush?(): Promise<void>;
}

/** Reads logs in constant memory, and counts what it cannot read. */
export class Reader {
  unreadable = 0;
  firstUnreadable: string | undefined;
  /** Files that ended with an error, such as a truncated gzip file, each with the reason. */
  readonly damaged = new Map<string, string>();
  /** Files with bytes that are not text, as from an editor that saves in a Windows code page. */
  readonly misencoded = new Set<string>();

  constructor(private readonly onBytes: (count: number) => void = () => {}) {}

  /** With `follows`, the inputs that may never end are read concurrently, after the others. */
  async read(inputs: readonly Input[], consumer: Consumer, follows = false): Promise<void> {
    const endless = inputs.filter(({ size }) => follows && size === undefined);
    for (const input of inputs) if (!endless.includes(input)) await this.readOne(input, consumer);
    await Promise.all(endless.map((input) => this.readOne(input, consumer)));
  }

  private async readOne({ name: file, open, isFollowed }: Input, consumer: Consumer): Promise<void> {
    const unwrapper = new Unwrapper();
    let line = 0;
    const take = (text: string): void => {
      line++;
      const found = unwrapper.unwrap(text);
      if (typeof found !== 'string') consumer.take({ value: found.value, json: found.json, file, line });
      else if (found === 'unreadable') this.noteUnreadable(file, line);
    };
    do {
      line = 0;
      const splitter = new LineSplitter();
      const texts = decodeText(this.counted(open()), () => this.misencoded.add(file));
      for await (const text of this.untilDamage(file, texts)) {
        for (const complete of splitter.split(text)) take(complete);
        await consumer.flush?.();
      }
      if (splitter.rest) take(splitter.rest);
      await consumer.flush?.();
    } while (isFollowed && !this.damaged.has(file));
    for (let left = unwrapper.unfinishedLines; left > 0; left--) this.noteUnreadable(file, line);
  }

  private async *counted(bytes: Bytes): Bytes {
    for await (const chunk of bytes) {
      this.onBytes(chunk.length);
      yield chunk;
    }
  }

  private async *untilDamage(file: string, texts: AsyncIterable<string>): AsyncIterable<string> {
    try {
      yield* texts;
    } catch (error) {
      this.damaged.set(file, errorMessage(error));
    }
  }

  private noteUnreadable(file: string, line: number): void {
    this.unreadable++;
    this.firstUnreadable ??= `${file}:${line}`;
  }
}
