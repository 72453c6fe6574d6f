import type { Secrets } from './secrets.js';

/** The log cuts each text in a line's fields to this length. */
export const MAX_FIELD_LENGTH = 2048;

export type LogFields = Readonly<Record<string, string | number | boolean | undefined>>;

export interface Logger {
  debug(message: string, fields?: LogFields): void;
  info(message: string, fields?: LogFields): void;
  warn(message: string, fields?: LogFields): void;
  error(message: string, fields?: LogFields): void;
  /** Warns the first time only, for a fault that a peer will repeat. */
  warnOnce(message: string, fields?: LogFields): void;
  child(fields: LogFields): Logger;
  /** The same log, for text that may hold these secrets too. */
  masking(secrets: Secrets | undefined): Logger;
}

/** Takes whole lines, each one JSON object, for the application log and the audit log alike. */
export interface LineSink {
  /** Resolves once the operating system has the line: true, or false if it could not be written. */
  write(line: string): Promise<boolean>;
}
