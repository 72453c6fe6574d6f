import type { Builtin } from './functions.js';

/** Keys from the root of the data. */
export type Path = readonly string[];

export type Expression = {
  readonly offset: number;
  /** How an error refers to the expression if it has no value. */
  readonly label: string;
  readonly path?: Path | undefined;
} & (
  | { readonly kind: 'literal'; readonly value: unknown }
  | { readonly kind: 'dot' }
  | { readonly kind: 'variable'; readonly slot: number }
  | { readonly kind: 'lookup'; readonly base: Expression; readonly keys: readonly Expression[] }
  | { readonly kind: 'and' | 'or'; readonly args: readonly Expression[] }
  | {
      readonly kind: 'call';
      readonly name: string;
      readonly builtin: Builtin;
      readonly args: readonly Expression[];
    }
);

/** The slot of `$` among the variables of a template. */
export const ROOT_SLOT = 0;

export interface Pipeline {
  readonly value: Expression;
  /** The variables that it declares or assigns. */
  readonly slots: readonly number[];
}

export interface Control extends Pipeline {
  readonly kind: 'if' | 'with' | 'range';
  readonly body: Body;
  readonly otherwise: Body;
}

export type Statement = { readonly offset: number } & (
  | { readonly kind: 'text'; readonly text: string }
  | { readonly kind: 'break' | 'continue' }
  | { readonly kind: 'template'; readonly name: string; readonly value: Expression | undefined }
  | ({ readonly kind: 'action' } & Pipeline)
  | Control
);

export type Body = readonly Statement[];

export interface Program {
  readonly main: Body;
  readonly templates: ReadonlyMap<string, Body>;
  readonly references: readonly Path[];
}
