const MAX_URI_LENGTH = 8192;
const EXPRESSION = /\{([^}]*)\}/;
const OPERATOR = /^[+#/?&.;]/;

/**
 * Tells whether a URI could come from an RFC 6570 template; the backend does the exact parsing.
 * It never backtracks, because both the template and the URI come from outside.
 */
export class UriPattern {
  /** The literals are at the even positions, and the expressions between them. */
  private readonly parts: readonly string[];
  /** The more literal text a template has, the better it fits the URIs that it matches. */
  readonly specificity: number;
  /** The template without its variables' names. Templates of one shape match the same URIs. */
  readonly shape: string;

  constructor(template: string) {
    this.parts = template.split(EXPRESSION);
    this.specificity = this.parts.filter((_, index) => index % 2 === 0).join('').length;
    this.shape = this.parts
      .map((part, index) => (index % 2 === 0 ? part : `{${OPERATOR.exec(part)?.[0] ?? ''}}`))
      .join('');
  }

  matches(uri: string): boolean {
    if (uri.length > MAX_URI_LENGTH) return false;
    let positions = [0];
    for (const [index, part] of this.parts.entries()) {
      positions =
        index % 2 === 0
          ? positions.filter((at) => uri.startsWith(part, at)).map((at) => at + part.length)
          : afterExpression(part, uri, positions);
      if (positions.length === 0) return false;
    }
    return positions.includes(uri.length);
  }
}

/** Given the ascending positions at which an expression can start, returns every position at which it can end. */
function afterExpression(expression: string, uri: string, starts: readonly number[]): number[] {
  const crossesSlashes = /^[+#/?&]/.test(expression);
  const leader = /^[#/?&.;]/.exec(expression)?.[0];
  const isStart = new Set(starts);
  const ends: number[] = [];
  let inside = false;
  for (let at = starts[0] ?? 0; at <= uri.length; at++) {
    if (inside || isStart.has(at)) ends.push(at);
    if (isStart.has(at) && (leader === undefined || uri[at] === leader)) inside = true;
    if (uri[at] === '/' && !crossesSlashes) inside = false;
  }
  return ends;
}
