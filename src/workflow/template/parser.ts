import { ExpressionParser, findVariable, type Scope } from './expressions.js';
import { Cursor, type Token, tokenize } from './lexer.js';
import { checkDepth, Fault, MAX_PARSE_DEPTH, MAX_SOURCE_LENGTH } from './limits.js';
import { unquote } from './literals.js';
import {
  type Body,
  type Control,
  type Path,
  type Pipeline,
  type Program,
  ROOT_SLOT,
  type Statement,
} from './syntax.js';

export function parse(source: string): Program {
  if (source.length > MAX_SOURCE_LENGTH) {
    throw new Fault(`the template is too long: the limit is ${MAX_SOURCE_LENGTH} characters`, 0);
  }
  return new Parser(new Cursor(tokenize(source), source)).program();
}

function templateScope(root: Path | undefined, depth: number): Scope {
  return { dot: root, variables: [{ name: '$', slot: ROOT_SLOT, path: root }], depth, inRange: false };
}

/** Parses the statements of a template. */
class Parser {
  private readonly expressions: ExpressionParser;
  private readonly templates = new Map<string, Body>();
  private readonly calls: { name: string; offset: number }[] = [];
  private lastSlot = ROOT_SLOT;

  constructor(private readonly cursor: Cursor) {
    this.expressions = new ExpressionParser(cursor);
  }

  program(): Program {
    const main = this.body(templateScope([], 0));
    const stray = this.cursor.peek();
    if (stray.kind !== 'eof') throw new Fault(`unexpected {{${stray.text}}}`, stray.offset);
    const unknown = this.calls.find(({ name }) => !this.templates.has(name));
    if (unknown) throw new Fault(`undefined template "${unknown.name}"`, unknown.offset);
    return { main, templates: this.templates, references: this.expressions.references() };
  }

  private body(scope: Scope): Body {
    const { cursor } = this;
    checkDepth(scope.depth, MAX_PARSE_DEPTH, cursor.peek().offset);
    const declared = scope.variables.length;
    const body: Statement[] = [];
    while (cursor.peek().kind !== 'eof' && !cursor.sees('end') && !cursor.sees('else')) {
      if (cursor.sees('define')) this.define(scope);
      else body.push(this.statement(scope));
    }
    scope.variables.length = declared;
    return body;
  }

  private statement(scope: Scope): Statement {
    const { cursor } = this;
    const { kind, text, offset } = cursor.peek();
    if (kind === 'text') return { kind, text: cursor.next().text, offset };
    switch (text) {
      case 'if':
      case 'with':
      case 'range':
        return this.control(text, scope);
      case 'template':
      case 'block':
        return this.call(scope);
      case 'break':
      case 'continue':
        if (!scope.inRange) throw new Fault(`{{${text}}} is outside {{range}}`, offset);
        cursor.next();
        cursor.close();
        return { kind: text, offset };
      default:
        return { kind: 'action', offset, ...this.pipeline(scope, false) };
    }
  }

  private control(kind: Control['kind'], scope: Scope): Statement {
    const opener = this.cursor.next();
    const declared = scope.variables.length;
    const pipeline = this.pipeline(scope, kind === 'range');
    const inner = { ...scope, depth: scope.depth + 1 };
    const dot = { if: scope.dot, with: pipeline.value.path, range: undefined }[kind];
    const body = this.body({ ...inner, dot, inRange: scope.inRange || kind === 'range' });
    const otherwise = this.otherwise(opener, inner);
    scope.variables.length = declared;
    return { kind, offset: opener.offset, ...pipeline, body, otherwise };
  }

  private otherwise(opener: Token, scope: Scope): Body {
    const { cursor } = this;
    let body: Body = [];
    if (cursor.accept('else')) {
      // An `else if` chain has only one {{end}}, which its last branch consumes.
      if (cursor.sees('if') || cursor.sees('with')) return [this.statement(scope)];
      cursor.close();
      body = this.body(scope);
    }
    this.end(opener);
    return body;
  }

  private end(opener: Token): void {
    if (this.cursor.sees('else')) throw new Fault('unexpected {{else}}', this.cursor.peek().offset);
    if (!this.cursor.accept('end')) throw new Fault(`{{${opener.text}}} has no {{end}}`, opener.offset);
    this.cursor.close();
  }

  /** Reads to the end of the action. */
  private pipeline(scope: Scope, isRange: boolean): Pipeline {
    const { cursor } = this;
    const names = this.targets(isRange);
    const assigns = names.length > 0 && cursor.next().text === '=';
    const value = this.expressions.pipeline(scope);
    cursor.close();
    const slots = names.map((name) => {
      if (assigns) {
        const variable = findVariable(scope, name);
        // The parser cannot know whether the assignment will run, so the variable's path is no longer known.
        variable.path = undefined;
        return variable.slot;
      }
      scope.variables.push({
        name: name.text,
        slot: ++this.lastSlot,
        path: isRange ? undefined : value.path,
      });
      return this.lastSlot;
    });
    return { value, slots };
  }

  /** The variables before a `:=` or `=`. */
  private targets(isRange: boolean): Token[] {
    const { cursor } = this;
    const isTarget = (ahead: number) =>
      cursor.peek(ahead).kind === 'variable' && (cursor.sees(':=', ahead + 1) || cursor.sees('=', ahead + 1));
    if (isTarget(0)) return [cursor.next()];
    if (!isRange || cursor.peek().kind !== 'variable' || !cursor.sees(',', 1) || !isTarget(2)) return [];
    const key = cursor.next();
    cursor.next();
    return [key, cursor.next()];
  }

  private define(scope: Scope): void {
    const opener = this.cursor.next();
    if (scope.depth > 0) throw new Fault('{{define}} belongs at the top level', opener.offset);
    const name = this.name();
    this.cursor.close();
    this.definition(name, opener, scope);
  }

  private call(scope: Scope): Statement {
    const opener = this.cursor.next();
    const name = this.name();
    const isBlock = opener.text === 'block';
    const hasValue = isBlock || this.cursor.peek().kind !== 'close';
    const value = hasValue ? this.expressions.pipeline(scope) : undefined;
    this.cursor.close();
    if (isBlock) this.definition(name, opener, scope);
    this.calls.push({ name, offset: opener.offset });
    return { kind: 'template', name, value, offset: opener.offset };
  }

  private definition(name: string, opener: Token, scope: Scope): void {
    const body = this.body(templateScope(undefined, scope.depth + 1));
    this.end(opener);
    if (this.templates.has(name)) throw new Fault(`template "${name}" is defined twice`, opener.offset);
    this.templates.set(name, body);
  }

  private name(): string {
    const { kind, text, offset } = this.cursor.next();
    const name = kind === 'quoted' && unquote(text, offset);
    if (typeof name !== 'string')
      throw new Fault('expected the name of a template, in double quotes', offset);
    return name;
  }
}
