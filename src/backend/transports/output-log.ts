import { type Logger, MAX_FIELD_LENGTH } from '../../core/logger.js';
import { TokenBucket } from '../../util/token-bucket.js';

const REFILL_MS = 10_000;
const USUAL_RATE = { lines: 1000, bytes: 256 * 1024 };
/** This is reserved for what processes print just before they end, which often says why they crashed. */
const RESERVE_RATE = { lines: 200, bytes: 128 * 1024 };
/** Once a process is over the rate, only its newest lines are kept, and they are logged after this long. */
const HOLD_MS = 5000;
const MAX_HELD = { lines: 50, bytes: 64 * 1024 };

type Message = 'backend stderr' | 'backend output';

interface HeldLine {
  readonly message: Message;
  readonly line: string;
  readonly bytes: number;
}

/** Limits both the number of lines and their bytes. */
class LineRate {
  private readonly lines: TokenBucket;
  private readonly bytes: TokenBucket;

  constructor(size: { readonly lines: number; readonly bytes: number }) {
    this.lines = new TokenBucket(size.lines, REFILL_MS);
    this.bytes = new TokenBucket(size.bytes, REFILL_MS);
  }

  take(line: string): boolean {
    // Only what the log keeps of a line counts. It is measured as JSON, in which a control character takes six bytes.
    const bytes = Buffer.byteLength(JSON.stringify(line.slice(0, MAX_FIELD_LENGTH)));
    return this.lines.waitFor(1) === 0 && this.bytes.take(bytes) && this.lines.take();
  }
}

/** An entry ends with its backend. */
const ratesByBackend = new WeakMap<object, { readonly usual: LineRate; readonly reserve: LineRate }>();
const outputByLogger = new WeakMap<Logger, OutputLog>();

/** Logs what one process of a backend prints besides its messages, at a rate that all its processes share. */
export class OutputLog {
  private readonly usual: LineRate;
  private readonly reserve: LineRate;
  private held: HeldLine[] = [];
  private heldBytes = 0;
  private dropped = { lines: 0, bytes: 0 };
  private holdTimer: NodeJS.Timeout | undefined;

  /** `backend` is an object that is the same for all processes of a backend, such as its config. */
  constructor(
    private readonly log: Logger,
    backend: object,
  ) {
    const rates = ratesByBackend.get(backend) ?? {
      usual: new LineRate(USUAL_RATE),
      reserve: new LineRate(RESERVE_RATE),
    };
    ratesByBackend.set(backend, rates);
    this.usual = rates.usual;
    this.reserve = rates.reserve;
  }

  /** For a backend with no process of its own here. The connections that share `log` share the rate. */
  static sharedBy(log: Logger): OutputLog {
    const output = outputByLogger.get(log) ?? new OutputLog(log, log);
    outputByLogger.set(log, output);
    return output;
  }

  write(message: Message, line: string): void {
    if (!this.holdTimer && this.usual.take(line)) this.log.info(message, { line });
    else this.hold({ message, line, bytes: Buffer.byteLength(line) });
  }

  /** Call this when the process has ended, to log its last lines at once. */
  end(): void {
    this.release((line) => this.usual.take(line) || this.reserve.take(line));
  }

  private hold(newest: HeldLine): void {
    this.holdTimer ??= setTimeout(() => this.release((line) => this.usual.take(line)), HOLD_MS).unref();
    this.held.push(newest);
    this.heldBytes += newest.bytes;
    while (this.held.length > MAX_HELD.lines || this.heldBytes > MAX_HELD.bytes) {
      const bytes = this.held.shift()?.bytes ?? 0;
      this.heldBytes -= bytes;
      this.countDropped(bytes);
    }
  }

  /** Logs how much was dropped, and then the held lines that `fits` allows. The newest are asked first. */
  private release(fits: (line: string) => boolean): void {
    const kept: HeldLine[] = [];
    for (const held of this.held.reverse()) {
      if (fits(held.line)) kept.unshift(held);
      else this.countDropped(held.bytes);
    }
    if (this.dropped.lines > 0)
      this.log.warn('backend prints too much, so some of its lines were dropped', {
        dropped_lines: this.dropped.lines,
        dropped_bytes: this.dropped.bytes,
      });
    for (const { message, line } of kept) this.log.info(message, { line });

    clearTimeout(this.holdTimer);
    this.holdTimer = undefined;
    this.held = [];
    this.heldBytes = 0;
    this.dropped = { lines: 0, bytes: 0 };
  }

  private countDropped(bytes: number): void {
    this.dropped.lines++;
    this.dropped.bytes += bytes;
  }
}
