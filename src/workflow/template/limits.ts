export const MAX_SOURCE_LENGTH = 100_000;
export const MAX_PARSE_DEPTH = 100;
export const MAX_RUN_DEPTH = 500;
const MAX_STEPS = 2_000_000;
const CHARACTERS_PER_STEP = 32;
const MAX_TEXT_MIB = 10;

/** An error that becomes a `TemplateError`. It may reach the audit log, so it never quotes data. */
export class Fault extends Error {
  /** Without an offset, the error is placed at whatever was being evaluated. */
  constructor(
    message: string,
    readonly offset?: number,
  ) {
    super(message);
  }
}

/** Limits the work of one render, because rendering blocks the event loop. */
export class Budget {
  private steps = 0;

  spend(steps: number): void {
    this.steps += steps;
    if (this.steps > MAX_STEPS) throw new Fault(`too much work: the limit is ${MAX_STEPS} steps`);
  }

  spendOnText(length: number): void {
    this.spend(length / CHARACTERS_PER_STEP);
  }
}

export function checkSize(size: number): void {
  if (size > MAX_TEXT_MIB * 2 ** 20) throw new Fault(`too much output: the limit is ${MAX_TEXT_MIB} MiB`);
}

export function checkDepth(depth: number, limit: number, offset?: number): void {
  if (depth > limit) throw new Fault(`nested too deeply: the limit is ${limit} levels`, offset);
}
