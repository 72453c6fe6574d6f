import type { CompositeConfig, OutputProperty, RetryConfig, StepConfig } from '../config/composite.js';
import type { JsonObject } from '../util/json.js';
import type { Render } from './render.js';

export interface ToolAction {
  readonly type: 'tool';
  readonly tool: string;
  readonly arguments: Render<JsonObject>;
  /** The arguments that contain a template action. */
  readonly computed: readonly string[];
  readonly onError: RetryConfig;
}

export interface ElicitationAction extends Pick<StepConfig, 'onDecline' | 'onCancel'> {
  readonly type: 'elicitation';
  readonly message: Render<string>;
  readonly schema: JsonObject;
}

export interface ForEachAction extends Pick<StepConfig, 'itemVar' | 'maxParallel' | 'maxIterations'> {
  readonly type: 'forEach';
  readonly collection: Render<string>;
  readonly each: ToolAction;
}

export interface Step
  extends Pick<StepConfig, 'id' | 'dependsOn' | 'timeout' | 'onError' | 'defaultResults'> {
  readonly condition: Render<string> | undefined;
  readonly action: ToolAction | ElicitationAction | ForEachAction;
}

export interface OutputField extends Pick<OutputProperty, 'type' | 'default'> {
  readonly value: Render<string> | undefined;
  readonly properties: Readonly<Record<string, OutputField>> | undefined;
}

/** A composite tool with its templates parsed. */
export interface Workflow extends Pick<CompositeConfig, 'name' | 'parameters' | 'timeout'> {
  /** Each comes after those that it depends on. */
  readonly steps: readonly Step[];
  readonly output:
    | { readonly properties: Readonly<Record<string, OutputField>>; readonly required: readonly string[] }
    | undefined;
}
