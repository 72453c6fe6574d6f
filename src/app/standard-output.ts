import { type Destination, descriptorDestination } from '../audit/sink/destination.js';
import { Sink } from '../audit/sink/sink.js';
import type { LineSink } from '../core/logger.js';
import type { Secrets } from '../core/secrets.js';
import { type AppLogger, createLogger, type Level } from '../telemetry/logger.js';
import { prettySink } from '../telemetry/pretty.js';

const MIB = 1024 * 1024;
/**
 * How many bytes of log lines may wait for a slow reader before a line of each level is dropped. Audit events, and
 * so replies, wait behind these lines. Warnings and errors get more room, so that routine lines cannot crowd them out.
 */
const MAX_LOG_BACKLOG: Readonly<Record<Level, number>> = {
  debug: MIB,
  info: MIB,
  warn: 1.25 * MIB,
  error: 1.5 * MIB,
};

export type LogFormat = 'json' | 'pretty';

/** A stream that log lines go to: stdout or stderr, or a test's stand-in for one. */
export interface LogStream {
  readonly destination: Destination;
  readonly isTerminal: boolean;
  readonly hasColors: boolean;
}

export function processLogStream(stream: NodeJS.WriteStream & { fd: number }): LogStream {
  const isTerminal = stream.isTTY === true;
  return {
    destination: descriptorDestination(stream.fd),
    isTerminal,
    hasColors: isTerminal && stream.hasColors(),
  };
}

/** Stdout or stderr, which the application log and audit events may share. Only log lines are ever dropped here. */
export class StandardOutput {
  readonly sink: Sink;
  /** Takes audit events. */
  readonly lines: LineSink;
  /** For reports about the logs themselves, which `operational.logLevel` does not turn off. */
  readonly diagnosticLog: AppLogger;
  private readonly logLines: LineSink;
  private dropped = 0;

  constructor(
    { destination, isTerminal, hasColors }: LogStream,
    format: LogFormat | undefined,
    private readonly secrets: Secrets,
  ) {
    const isPretty = format ? format === 'pretty' : isTerminal;
    const formatted = (lines: LineSink): LineSink => (isPretty ? prettySink(lines, hasColors) : lines);
    this.sink = new Sink(destination);
    this.sink.onWritten = () => this.reportDropped();
    this.lines = formatted(this.sink);
    this.logLines = formatted({ write: (line) => this.sink.writeLogLine(line) });
    this.diagnosticLog = this.createLogger();
  }

  createLogger(): AppLogger {
    return createLogger({
      sink: this.logLines,
      secrets: this.secrets,
      admits: (level) => this.admits(level),
    });
  }

  private admits(level: Level): boolean {
    const hasRoom = this.sink.unwrittenLogBytes < MAX_LOG_BACKLOG[level];
    if (!hasRoom) this.dropped++;
    return hasRoom;
  }

  private reportDropped(): void {
    const { dropped } = this;
    if (dropped === 0 || this.sink.unwrittenLogBytes >= MAX_LOG_BACKLOG.info) return;
    this.dropped = 0;
    this.diagnosticLog.warn('log lines were dropped, because their reader was too slow', {
      dropped_lines: dropped,
    });
  }
}
