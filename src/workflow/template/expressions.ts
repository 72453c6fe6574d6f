import { BUILTINS } from './functions.js';
import type { Cursor, Token } from './lexer.js';
import { checkDepth, Fault, MAX_PARSE_DEPTH } from './limits.js';
import { parseNumber, unquote } from './literals.js';
import type { Expression, Path } from './syntax.js';

export interface Variable {
  readonly name: string;
  readonly slot: number;
  path: Path | undefined;
}

export interface Scope {
  readonly dot: Path | undefined;
  readonly variables: Variable[];
  readonly depth: number;
  readonly inRange: boolean;
}

/** Every use of a variable copies its path, so a longer path is not tracked. */
const MAX_PATH_LENGTH = 500;
const CONSTANTS = new Map(Object.entries({ true: true, false: false, nil: null }));

export function findVariable(scope: Scope, { text, offset }: Token): Variable {
  const variable = scope.variables.findLast(({ name }) => name === text);
  if (!variable) throw new Fault(`undefined variable ${text}`, offset);
  return variable;
}

/** Parses the pipelines inside an action. */
export class ExpressionParser {
  /** The expressions that read a known path. Those that are only the start of a longer path are left out. */
  private readonly reads = new Set<Expression>();

  constructor(private readonly cursor: Cursor) {}

  references(): Path[] {
    const paths = [...this.reads].flatMap(({ path }) => (path?.length ? [path] : []));
    return [...new Map(paths.map((path) => [JSON.stringify(path), path])).values()];
  }

  /** `a | f b` becomes `f b a`. */
  pipeline(scope: Scope): Expression {
    checkDepth(scope.depth, MAX_PARSE_DEPTH, this.cursor.peek().offset);
    let value = this.command(scope, []);
    while (this.cursor.accept('|')) value = this.command(scope, [value]);
    return value;
  }

  private command(scope: Scope, piped: Expression[]): Expression {
    const first = this.cursor.peek();
    if (first.kind !== 'word' || CONSTANTS.has(first.text)) {
      const value = this.operand(scope);
      if (piped.length === 0 && this.atCommandEnd()) return value;
      throw new Fault(
        `${value.label} is not a function: the function comes first, as in (eq a b)`,
        first.offset,
      );
    }
    this.cursor.next();
    const args: Expression[] = [];
    while (!this.atCommandEnd()) args.push(this.operand(scope));
    return this.call(first, [...args, ...piped]);
  }

  private atCommandEnd(): boolean {
    return this.cursor.peek().kind === 'close' || this.cursor.sees('|') || this.cursor.sees(')');
  }

  private call({ text: name, offset }: Token, args: Expression[]): Expression {
    const label = this.cursor.sourceFrom(offset);
    if (name === 'and' || name === 'or' || name === 'index') {
      const [base, ...keys] = args;
      if (!base) throw new Fault(`${name} takes at least 1 argument, not 0`, offset);
      return name === 'index' ? this.lookup(base, keys, offset) : { kind: name, args, offset, label };
    }
    const builtin = BUILTINS.get(name);
    if (!builtin) throw new Fault(`unknown function ${name}`, offset);
    const [min, max] = builtin.arity;
    if (args.length >= min && args.length <= max) return { kind: 'call', name, builtin, args, offset, label };
    const bound = args.length < min ? min : max;
    const qualifier = min === max ? '' : bound === min ? 'at least ' : 'at most ';
    throw new Fault(
      `${name} takes ${qualifier}${bound} argument${bound > 1 ? 's' : ''}, not ${args.length}`,
      offset,
    );
  }

  private operand(scope: Scope): Expression {
    const { cursor } = this;
    const { kind, offset } = cursor.peek();
    const base = kind === 'field' ? dot(scope, offset) : this.term(scope);
    if (base.path) this.reads.add(base);
    const keys = kind === 'field' ? [key(cursor.next())] : [];
    while (cursor.peek().kind === 'field' && cursor.touchesPrevious()) keys.push(key(cursor.next()));
    if (cursor.touchesPrevious() && !this.atCommandEnd()) {
      throw new Fault(`unexpected ${cursor.peek().text}`, cursor.peek().offset);
    }
    return keys.length > 0 ? this.lookup(base, keys, offset) : base;
  }

  private term(scope: Scope): Expression {
    const token = this.cursor.next();
    const { kind, text, offset } = token;
    if (kind === 'quoted') return literal(token, unquote(text, offset));
    if (kind === 'number') return literal(token, parseNumber(text, offset));
    if (kind === 'word')
      return CONSTANTS.has(text) ? literal(token, CONSTANTS.get(text)) : this.call(token, []);
    if (kind === 'variable') {
      const { slot, path } = findVariable(scope, token);
      return { kind, slot, path, offset, label: text };
    }
    if (text === '.') return dot(scope, offset);
    if (text !== '(') throw new Fault(`expected a value, not ${text.trim()}`, offset);
    const inner = this.pipeline({ ...scope, depth: scope.depth + 1 });
    if (!this.cursor.accept(')')) throw new Fault('( is not closed by )', offset);
    return inner;
  }

  private lookup(base: Expression, keys: Expression[], offset: number): Expression {
    const known = base.path && [...base.path];
    let length = pathLabel(known ?? []).length;
    for (const each of keys) {
      length += each.label.length;
      if (each.kind !== 'literal' || !known || length > MAX_PATH_LENGTH) break;
      known.push(String(each.value));
    }
    const path = known?.length === (base.path?.length ?? 0) + keys.length ? known : undefined;
    const label = path ? pathLabel(path) : this.cursor.sourceFrom(offset);
    const lookup: Expression = { kind: 'lookup', base, keys, offset, label, path };
    this.reads.delete(base);
    // With a computed key, the path up to that key still counts as read.
    this.reads.add(path ? lookup : { ...lookup, path: known });
    return lookup;
  }
}

function dot(scope: Scope, offset: number): Expression {
  return { kind: 'dot', offset, label: '.', path: scope.dot };
}

function literal({ text, offset }: Token, value: unknown): Expression {
  return { kind: 'literal', value, offset, label: text };
}

function key(field: Token): Expression {
  return literal(field, field.text.slice(1));
}

function pathLabel(path: Path): string {
  return path.reduce((label, name) => `${label}.${name}`, '');
}
