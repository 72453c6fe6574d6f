import {
  type CompositeConfig,
  compositeTool,
  type OutputProperty,
  type StepConfig,
} from '../config/composite.js';
import type { Findings } from '../config/load.js';
import { describePath, type Path, type Problem } from '../config/problems.js';
import { asArray, asObject, isObject, type JsonObject, mapValues } from '../util/json.js';
import { isOfType, parseAs } from './coerce.js';
import { sortSteps } from './order.js';
import { type Scope, whyDoubtful, whyUnreadable } from './references.js';
import { createRenderer, mapSequentially, type Render } from './render.js';
import { schemaProblem, unfitFormFields } from './schema-check.js';
import { Template, TemplateError } from './template/template.js';
import type { OutputField, Step, ToolAction, Workflow } from './workflow.js';

const KEYS_OF = {
  tool: ['tool', 'arguments'],
  elicitation: ['message', 'schema'],
  forEach: ['collection', 'step'],
} as const;

/** Takes the config before it is validated. A tool with the wrong shape is skipped, because the schema reports it. */
export function inspectWorkflows(content: JsonObject): Findings {
  const compilers = asArray(content.compositeTools).flatMap((entry, index) => {
    const { data } = compositeTool.safeParse(entry);
    return data ? new Compiler(data, ['compositeTools', index]) : [];
  });
  return {
    errors: compilers.flatMap(({ errors }) => errors),
    warnings: compilers.flatMap(({ warnings }) => warnings),
  };
}

/** Compiles a tool of a config that has loaded, and therefore has no errors. */
export function compile(config: CompositeConfig): Workflow {
  return new Compiler(config, []).workflow;
}

/** Compiles one composite tool, and collects its problems. */
class Compiler {
  readonly errors: Problem[] = [];
  readonly warnings: Problem[] = [];
  readonly workflow: Workflow;

  constructor(
    private readonly config: CompositeConfig,
    private readonly at: Path,
  ) {
    const { name, parameters, timeout, steps, output } = config;
    this.checkSchema(parameters, ['parameters']);
    const { sorted, before } = sortSteps(steps, (path, message) => this.refuse(path, message));
    const compiled = steps.map((step, index) =>
      this.step(step, ['steps', index], { ended: before.get(step.id) ?? new Set() }),
    );
    for (const [index, key] of output?.required.entries() ?? []) {
      if (!Object.hasOwn(output?.properties ?? {}, key))
        this.refuse(['output', 'required', index], `"${key}" is not among the output's properties`);
    }
    this.workflow = {
      ...{ name, parameters, timeout },
      steps: sorted.flatMap((index) => compiled[index] ?? []),
      output: output && { required: output.required, properties: this.fields(output.properties, ['output']) },
    };
  }

  private step(config: StepConfig, at: Path, scope: Scope): Step {
    const { id, dependsOn, timeout, onError, defaultResults, condition } = config;
    if (condition && !/^\s*(\{\{.*\}\}|true|false)\s*$/is.test(condition))
      this.warn(
        [...at, 'condition'],
        'must give true or false. Put the whole test in braces, as in "{{eq .params.n 1}}"',
      );
    return {
      ...{ id, dependsOn, timeout, onError, defaultResults },
      condition: condition === undefined ? undefined : this.template(condition, [...at, 'condition'], scope),
      action: this.action(config, at, scope),
    };
  }

  private action(config: StepConfig, at: Path, scope: Scope): Step['action'] {
    const { type = 'tool', message = '', schema = {}, collection = '', step: inner, itemVar } = config;
    for (const [owner, keys] of Object.entries(KEYS_OF)) {
      for (const key of keys) {
        const isGiven = Boolean(isObject(config[key]) ? Object.keys(config[key]).length : config[key]);
        if (owner === type && !isGiven && key !== 'arguments')
          this.refuse([...at, key], `is missing. A step of the type ${type} needs it`);
        if (owner !== type && isGiven)
          this.refuse([...at, key], `applies only to a step with "type: ${owner}"`);
      }
    }
    if (type === 'tool') return this.toolAction(config, at, scope);
    if (config.onError.action === 'retry')
      this.warn([...at, 'onError', 'action'], 'acts as abort here: only the call of a tool is retried');
    if (type === 'elicitation') {
      this.checkSchema(config.schema, [...at, 'schema']);
      for (const field of unfitFormFields(schema))
        this.warn(
          [...at, 'schema', 'properties', field],
          'clients may refuse this form. A field needs the type string, number, integer or boolean, or array with an enum as its items',
        );
      const { onDecline, onCancel } = config;
      return {
        type,
        schema,
        onDecline,
        onCancel,
        message: this.template(message, [...at, 'message'], scope),
      };
    }
    if (inner?.type && inner.type !== 'tool')
      this.refuse([...at, 'step', 'type'], 'must be tool in a forEach');
    for (const key of ['condition', 'timeout', 'defaultResults'] as const)
      if (inner?.[key]) this.warn([...at, 'step', key], 'is ignored here. It belongs to the forEach itself');
    return {
      ...{ type, itemVar, maxParallel: config.maxParallel, maxIterations: config.maxIterations },
      collection: this.template(collection, [...at, 'collection'], scope),
      each: this.toolAction(inner ?? config, [...at, 'step'], { ...scope, itemVar }),
    };
  }

  private toolAction(
    config: Pick<StepConfig, 'tool' | 'arguments' | 'onError'>,
    at: Path,
    scope: Scope,
  ): ToolAction {
    const render = this.value(config.arguments ?? {}, [...at, 'arguments'], scope);
    const { tool = '', onError } = config;
    const computed = Object.keys(config.arguments ?? {}).filter((key) => hasAction(config.arguments?.[key]));
    return { type: 'tool', tool, onError, computed, arguments: (context) => render(context).then(asObject) };
  }

  private value(value: unknown, at: Path, scope: Scope): Render<unknown> {
    if (typeof value === 'string') return this.template(value, at, scope);
    if (Array.isArray(value)) {
      const items = value.map((item, index) => this.value(item, [...at, index], scope));
      return async (context) => {
        const list: unknown[] = [];
        for (const render of items) list.push(await render(context));
        return list;
      };
    }
    if (Number.isInteger(value) && !Number.isSafeInteger(value))
      this.warn(at, 'is too long to be read exactly. Put it in quotes');
    if (!isObject(value)) return async () => value;
    const members = mapValues(value, (item, key) => this.value(item, [...at, key], scope));
    return (context) => mapSequentially(members, (render) => render(context));
  }

  private fields(
    properties: Readonly<Record<string, OutputProperty>>,
    owner: Path,
  ): Record<string, OutputField> {
    const scope = { ended: new Set(this.config.steps.map(({ id }) => id)) };
    return mapValues(properties, ({ type, value, properties: nested, default: given }, key) => {
      const at = [...owner, 'properties', key];
      if (nested ? value !== undefined || type !== 'object' : value === undefined)
        this.refuse(at, 'needs a "value", or for an object "properties" in its place');
      const fallback = given === undefined || isOfType(type, given) ? given : parseAs(type, String(given));
      if (given !== undefined && fallback === undefined)
        this.refuse([...at, 'default'], `is not of the type ${type}`);
      return {
        type,
        default: fallback,
        value:
          value === undefined
            ? undefined
            : this.template(value, [...at, 'value'], scope, given !== undefined),
        properties: nested && this.fields(nested, at),
      };
    });
  }

  private template(source: string, at: Path, scope: Scope, hasDefault = false): Render<string> {
    try {
      const template = new Template(source);
      for (const keys of template.references) {
        const [error, doubt] = [whyUnreadable(keys, this.config, scope), whyDoubtful(keys, this.config)];
        if (error) this.refuse(at, error);
        else if (doubt && !hasDefault) this.warn(at, doubt);
      }
      return createRenderer(template, describePath(at[0] === 'steps' ? at.slice(2) : at));
    } catch (error) {
      if (!(error instanceof TemplateError)) throw error;
      this.refuse(
        at,
        `is not a valid template, at its line ${error.line}, column ${error.column}: ${error.message}`,
      );
      return async () => source;
    }
  }

  private checkSchema(schema: JsonObject | undefined, at: Path): void {
    const problem = schema && schemaProblem(schema);
    if (problem) this.refuse(at, problem);
  }

  private refuse(path: Path, message: string): void {
    this.errors.push({ path: [...this.at, ...path], message });
  }

  private warn(path: Path, message: string): void {
    this.warnings.push({ path: [...this.at, ...path], message });
  }
}

function hasAction(value: unknown): boolean {
  return typeof value === 'string' && value.includes('{{');
}
