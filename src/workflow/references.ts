import type { CompositeConfig } from '../config/composite.js';
import { suggest } from '../config/fields.js';
import { asObject } from '../util/json.js';

const ROOTS = ['params', 'steps', 'workflow', 'forEach', 'vars'];
const STEP_FIELDS = ['output', 'content', 'status', 'error'];

/** What a template can read at its place in a workflow. */
export interface Scope {
  /** The steps that have ended by then. */
  readonly ended: ReadonlySet<string>;
  /** Set inside a `forEach`. */
  readonly itemVar?: string;
}

/** Why a path of keys can never have a value in this scope. Returns undefined if it can. */
export function whyUnreadable(
  keys: readonly string[],
  { steps }: CompositeConfig,
  scope: Scope,
): string | undefined {
  const [root, name, field] = keys;
  if (root === undefined) return undefined;
  if (!ROOTS.includes(root)) return `.${root} does not exist. ${suggest(root, ROOTS)}`;
  if (root === 'forEach') {
    if (!scope.itemVar) return '.forEach exists only in the arguments of a forEach\'s "step"';
    const known = [scope.itemVar, 'index'];
    return name === undefined || known.includes(name)
      ? undefined
      : `.forEach.${name} does not exist. ${suggest(name, known)}`;
  }
  if (root !== 'steps' || name === undefined) return undefined;
  const ids = steps.map(({ id }) => id);
  if (!ids.includes(name)) return `no step has the id "${name}". ${suggest(name, ids)}`;
  if (!scope.ended.has(name))
    return `reads the step "${name}", which may not have run yet. Add it to dependsOn`;
  return field === undefined || STEP_FIELDS.includes(field)
    ? undefined
    : `a step has no "${field}". Its result is under .steps.${name}.output`;
}

/** Why the path may have no value. That is a problem unless the template tests for it. */
export function whyDoubtful(
  keys: readonly string[],
  { steps, parameters }: CompositeConfig,
): string | undefined {
  const [root, name = '', field, member] = keys;
  const declared = Object.keys(asObject(parameters?.properties));
  if (root === 'params' && name && declared.length > 0 && !declared.includes(name))
    return `.params.${name} is not among the parameters. ${suggest(name, declared)}`;
  const step = root === 'steps' ? steps.find(({ id }) => id === name) : undefined;
  if (step && !step.tool && field === 'content')
    return `only a tool step has content. Read .steps.${name}.output`;
  if (!step || field !== 'output' || member === undefined || Object.hasOwn(step.defaultResults ?? {}, member))
    return undefined;
  const mayFailQuietly = step.onError.action === 'continue' && !step.step;
  return step.condition || mayFailQuietly
    ? `the step "${name}" may be skipped or fail, and its defaultResults has no "${member}"`
    : undefined;
}
