import { Budget, checkDepth, checkSize, Fault, MAX_RUN_DEPTH } from './limits.js';
import {
  type Body,
  type Control,
  type Expression,
  type Pipeline,
  type Program,
  ROOT_SLOT,
  type Statement,
} from './syntax.js';
import {
  fromData,
  isAbsent,
  isMap,
  isTrue,
  isWhole,
  listKeys,
  Missing,
  member,
  present,
  toText,
  typeName,
} from './values.js';

type Jump = 'break' | 'continue' | undefined;

interface Frame {
  readonly dot: unknown;
  readonly variables: Map<number, unknown>;
}

export function evaluate(program: Program, data: unknown): string {
  return new Evaluator(program).render(data);
}

function createFrame(dot: unknown): Frame {
  return { dot, variables: new Map([[ROOT_SLOT, dot]]) };
}

/** Evaluates a parsed template against its data. */
class Evaluator {
  private readonly budget = new Budget();
  private output = '';
  private bytes = 0;
  private depth = 0;
  private offset = 0;

  constructor(private readonly program: Program) {}

  render(data: unknown): string {
    try {
      this.body(this.program.main, createFrame(data));
      return this.output;
    } catch (error) {
      throw error instanceof Fault ? new Fault(error.message, this.offset) : error;
    }
  }

  private enter(): void {
    this.budget.spend(1);
    checkDepth(++this.depth, MAX_RUN_DEPTH);
  }

  private body(body: Body, frame: Frame): Jump {
    this.enter();
    let jump: Jump;
    for (const statement of body) {
      this.offset = statement.offset;
      this.budget.spend(1);
      jump = this.statement(statement, frame);
      if (jump) break;
    }
    this.depth--;
    return jump;
  }

  private statement(statement: Statement, frame: Frame): Jump {
    switch (statement.kind) {
      case 'text':
        this.write(statement.text);
        return undefined;
      case 'action': {
        const value = this.pipeline(statement, frame);
        if (statement.slots.length === 0) this.write(toText(present(value), this.budget));
        return undefined;
      }
      case 'break':
      case 'continue':
        return statement.kind;
      case 'template': {
        const dot = statement.value ? this.value(statement.value, frame) : new Missing('.');
        return this.body(this.program.templates.get(statement.name) ?? [], createFrame(dot));
      }
      case 'range':
        return this.range(statement, frame);
      default: {
        const dot = this.pipeline(statement, frame);
        if (!isTrue(dot, this.budget)) return this.body(statement.otherwise, frame);
        return this.body(
          statement.body,
          statement.kind === 'with' ? { dot, variables: frame.variables } : frame,
        );
      }
    }
  }

  private write(text: string): void {
    this.bytes += Buffer.byteLength(text);
    checkSize(this.bytes);
    this.output += text;
  }

  private range(range: Control, frame: Frame): Jump {
    const { variables } = frame;
    const [itemSlot, keySlot] = range.slots.toReversed();
    let isEmpty = true;
    for (const [key, item] of this.entries(this.pipeline(range, frame), range.value.label)) {
      isEmpty = false;
      const dot = fromData(item, this.budget);
      if (keySlot !== undefined) variables.set(keySlot, fromData(key, this.budget));
      if (itemSlot !== undefined) variables.set(itemSlot, dot);
      if (this.body(range.body, { dot, variables }) === 'break') break;
    }
    return isEmpty ? this.body(range.otherwise, frame) : undefined;
  }

  private *entries(value: unknown, label: string): Generator<[unknown, unknown]> {
    if (Array.isArray(value)) yield* value.entries();
    else if (isMap(value)) for (const key of listKeys(value, this.budget).sort()) yield [key, value[key]];
    else if (isWhole(value)) for (let index = 0; index < value; index++) yield [index, index];
    else if (!isAbsent(value)) throw new Fault(`cannot range over ${label}, which is ${typeName(value)}`);
  }

  private pipeline({ value, slots }: Pipeline, frame: Frame): unknown {
    const result = this.value(value, frame);
    for (const slot of slots) frame.variables.set(slot, result);
    return result;
  }

  private value(expression: Expression, frame: Frame): unknown {
    this.enter();
    const value = this.compute(expression, frame);
    this.offset = expression.offset;
    this.depth--;
    return value;
  }

  private compute(expression: Expression, frame: Frame): unknown {
    switch (expression.kind) {
      case 'literal':
        return expression.value;
      case 'dot':
        return frame.dot;
      case 'variable':
        return frame.variables.get(expression.slot);
      case 'lookup': {
        let value = this.value(expression.base, frame);
        for (const key of expression.keys) {
          value = member(value, present(this.value(key, frame)), expression.label, this.budget);
          if (value === undefined) value = new Missing(expression.label);
        }
        return value;
      }
      case 'call':
        return this.call(expression, frame);
      default: {
        let value: unknown;
        for (const arg of expression.args) {
          value = this.value(arg, frame);
          if (isTrue(value, this.budget) === (expression.kind === 'or')) break;
        }
        return value;
      }
    }
  }

  private call(
    { name, builtin, args, offset }: Extract<Expression, { kind: 'call' }>,
    frame: Frame,
  ): unknown {
    const values = args.map((arg) => {
      const value = this.value(arg, frame);
      if (typeof value === 'string') this.budget.spendOnText(value.length);
      return builtin.takesMissing ? value : present(value);
    });
    this.offset = offset;
    const result = builtin.run(values, this.budget, name);
    if (typeof result === 'string') {
      checkSize(result.length);
      this.budget.spendOnText(result.length);
    }
    return result;
  }
}
