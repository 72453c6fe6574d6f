import type { LRUCache } from 'lru-cache';
import { type Logger as Pino, pino } from 'pino';
import { type LineSink, type LogFields, type Logger, MAX_FIELD_LENGTH } from '../core/logger.js';
import type { Secrets } from '../core/secrets.js';
import { Clock } from '../util/clock.js';
import { mapValues } from '../util/json.js';
import { growingCache } from '../util/lru.js';
import { printable, wellFormedJson } from '../util/strings.js';
import { CallSites } from './call-site.js';

const REMEMBERED_WARNINGS = 2000;

export type Level = 'debug' | 'info' | 'warn' | 'error';

export interface LoggerOptions {
  readonly sink: LineSink;
  readonly secrets: Secrets;
  /** Called before each line is built. The line is dropped if this returns false. */
  admits?(level: Level): boolean;
}

/** What a logger shares with its children. */
interface Shared extends Omit<LoggerOptions, 'sink'> {
  readonly pino: Pino;
  readonly callSites: CallSites;
  readonly warned: LRUCache<string, true>;
}

/** The application log, in ToolHive's format: `level`, `ts`, `caller`, `msg`, then details. */
export function createLogger({ sink, secrets, admits }: LoggerOptions): AppLogger {
  const clock = new Clock();
  const options = {
    base: null,
    formatters: { level: (label: string) => ({ level: label }) },
    timestamp: () => `,"ts":${(clock.now() / 1000).toFixed(6)}`,
  };
  return new AppLogger({
    pino: pino(options, { write: (line) => void sink.write(printable(wellFormedJson(line.trimEnd()))) }),
    secrets,
    admits,
    callSites: new CallSites(),
    warned: growingCache(REMEMBERED_WARNINGS),
  });
}

/** The pino logger behind the `Logger` interface. It masks secrets and truncates long fields. */
export class AppLogger implements Logger {
  constructor(
    private readonly shared: Shared,
    private readonly bound: LogFields = {},
    private readonly ownSecrets?: Secrets,
  ) {}

  setLevel(level: Level): void {
    this.shared.pino.level = level;
  }

  debug(message: string, fields?: LogFields): void {
    this.write('debug', this.debug, message, fields);
  }

  info(message: string, fields?: LogFields): void {
    this.write('info', this.info, message, fields);
  }

  warn(message: string, fields?: LogFields): void {
    this.write('warn', this.warn, message, fields);
  }

  error(message: string, fields?: LogFields): void {
    this.write('error', this.error, message, fields);
  }

  warnOnce(message: string, fields?: LogFields): void {
    const key = JSON.stringify([message, this.bound, fields]).slice(0, MAX_FIELD_LENGTH);
    if (this.shared.warned.get(key)) return;
    this.shared.warned.set(key, true);
    this.write('warn', this.warnOnce, message, fields);
  }

  child(fields: LogFields): Logger {
    return new AppLogger(this.shared, { ...this.bound, ...fields }, this.ownSecrets);
  }

  masking(secrets: Secrets | undefined): Logger {
    return secrets ? new AppLogger(this.shared, this.bound, secrets) : this;
  }

  private write(level: Level, method: Logger['info'], message: string, fields?: LogFields): void {
    const { pino, secrets, admits, callSites } = this.shared;
    if (!pino.isLevelEnabled(level) || admits?.(level) === false) return;
    const details = mapValues(fields ?? {}, (value) =>
      typeof value === 'string'
        ? secrets.mask(this.ownSecrets?.mask(value) ?? value).slice(0, MAX_FIELD_LENGTH)
        : value,
    );
    pino[level]({ caller: callSites.findCaller(method), msg: message, ...this.bound, ...details });
  }
}
