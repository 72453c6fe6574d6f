import type { Secrets } from './secrets.js';

/** The log truncates each string in a line's fields to this length. */
export const MAX_FIELD_LENGTH = 2048;

export type LogFields = Readonly<Record<string, string | number | boolean | undefined>>;

/** The application log. Audit events do not go through it. */
export interface Logger {
  debug(message: string, fields?: LogFields): void;
  info(message: string, fields?: LogFields): void;
  warn(message: string, fields?: LogFields): void;
  error(message: string, fields?: LogFields): void;
  /** Warns only the first time, for a fault that a peer will repeat. */
  warnOnce(message: string, fields?: LogFields): void;
  child(fields: LogFields): Logger;
  /** Returns the same log, with these secrets masked too. */
  masking(secrets: Secrets | undefined): Logger;
}

/** Takes whole lines of JSON, for the application log and the audit log alike. */
export interface LineSink {
  /** Resolves to true once the operating system has the line, or to false if it could not be written. */
  write(line: string): Promise<boolean>;
}
