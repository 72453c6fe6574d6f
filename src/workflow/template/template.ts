import type { JsonObject } from '../../util/json.js';
import { evaluate } from './evaluator.js';
import { Fault } from './limits.js';
import { parse } from './parser.js';
import type { Program } from './syntax.js';

/** The line and column count from 1. The message contains neither of them, nor any value from the data. */
export class TemplateError extends Error {
  constructor(
    message: string,
    readonly line: number,
    readonly column: number,
  ) {
    super(message);
  }
}

/** Go's `text/template` over JSON. Parsing and rendering both throw `TemplateError`. */
export class Template {
  /** Each path from the root that the template is known to read, such as `['steps', 'a', 'output']`. */
  readonly references: readonly (readonly string[])[];
  private readonly program: Program;

  constructor(private readonly source: string) {
    this.program = this.positioned(() => parse(source));
    this.references = this.program.references;
  }

  render(data: JsonObject): string {
    return this.positioned(() => evaluate(this.program, data));
  }

  private positioned<Result>(work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
      const before = this.source.slice(0, Math.min(error.offset ?? 0, this.source.length - 1));
      throw new TemplateError(
        error.message,
        before.split('\n').length,
        before.length - before.lastIndexOf('\n'),
      );
    }
  }
}
