import type { Cancellation } from '../core/cancellation.js';
import { Deadline, withDeadline } from '../core/deadline.js';
import { Failure, toFailure } from '../core/failure.js';
import type { JsonObject } from '../util/json.js';
import { runElicitation } from './elicitation-step.js';
import { runForEach } from './for-each-step.js';
import type { Host, WorkflowEvent } from './host.js';
import { buildOutput } from './output.js';
import type { RenderContext } from './render.js';
import { RunBudget } from './run-budget.js';
import { explain, isInternal, StepError, withLocation } from './step-error.js';
import { runTool, type StepContext, type StepResult } from './tool-step.js';
import type { Step, Workflow } from './workflow.js';

/**
 * One run of a workflow. It ends only when every step that began has ended, so that no step's event comes after the
 * run's own.
 */
export class Run {
  private readonly startedAt = performance.now();
  private readonly startTime = new Date().toISOString();
  private readonly deadline: Deadline;
  private readonly allowance = new RunBudget();
  /** The results by step id, in the form that templates read. */
  private readonly steps = new Map<string, JsonObject>();
  private lastOutput: JsonObject = {};
  private skipsRemaining = false;
  private reported = 0;
  private failure: Failure | undefined;

  constructor(
    private readonly workflow: Workflow,
    private readonly params: JsonObject,
    private readonly host: Host,
    cancellation: Cancellation,
  ) {
    const { name, timeout } = workflow;
    this.deadline = new Deadline(
      { waitingFor: `Workflow "${name}"`, timeout, key: 'compositeTools[].timeout' },
      cancellation,
    );
  }

  /** Resolves to the output, or rejects with the reason why there is none. */
  async finish(): Promise<JsonObject> {
    const { host, startedAt, deadline } = this;
    try {
      await host.record({ type: 'vmcp_workflow_started', startedAt });
      const output = await this.runSteps();
      await host.record({ type: 'vmcp_workflow_completed', startedAt });
      return output;
    } catch (error) {
      const failure = toFailure(error);
      const hasTimedOut = failure === deadline.reason && failure.reason === 'timeout';
      await host.record({
        type: hasTimedOut ? 'vmcp_workflow_timed_out' : 'vmcp_workflow_failed',
        startedAt,
        failure,
      });
      throw failure;
    } finally {
      deadline.dispose();
    }
  }

  private async runSteps(): Promise<JsonObject> {
    const { steps, output } = this.workflow;
    const ended = new Map<string, Promise<void>>();
    for (const step of steps) {
      const turn = Promise.all(step.dependsOn.map((id) => ended.get(id))).then(() => this.take(step));
      ended.set(
        step.id,
        turn.catch((error) => this.abort(step, toFailure(error))),
      );
    }
    await Promise.all(ended.values());
    if (this.deadline.reason) throw this.failure ?? this.deadline.reason;
    return output ? buildOutput(output.properties, this.contextWith('completed')) : this.lastOutput;
  }

  private async take(step: Step): Promise<void> {
    if (this.deadline.reason) return;
    const { id, action, defaultResults = {} } = step;
    const startedAt = performance.now();
    const tool =
      action.type === 'forEach' ? action.each.tool : action.type === 'tool' ? action.tool : undefined;
    const record = (type: WorkflowEvent['type'], failure?: Failure): Promise<void> =>
      this.host.record({ type, step: { id, type: action.type, tool }, startedAt, failure });

    const outcome = await this.attempt(step, record).catch(toFailure);
    if (outcome instanceof Failure) {
      const continues =
        step.onError.action === 'continue' && !this.deadline.reason && !isFinal(step, outcome);
      // The run is aborted at once, so that no other step begins while the event is written.
      if (!continues) this.abort(step, outcome);
      this.steps.set(id, { status: 'failed', output: defaultResults, content: {}, error: explain(outcome) });
      await record('vmcp_workflow_step_failed', outcome);
    } else if (outcome) {
      this.skipsRemaining ||= outcome.skipsRemaining === true;
      this.lastOutput = outcome.output;
      this.steps.set(id, {
        status: 'completed',
        output: outcome.output,
        content: outcome.content ?? {},
        error: '',
      });
      await record('vmcp_workflow_step_completed');
    } else {
      this.steps.set(id, { status: 'skipped', output: defaultResults, content: {}, error: '' });
      await record('vmcp_workflow_step_skipped');
    }
    if (!this.deadline.reason)
      this.host.progress(++this.reported, this.workflow.steps.length, `${id} ${this.steps.get(id)?.status}`);
  }

  /** Returns undefined if the step is skipped. */
  private async attempt(
    step: Step,
    record: (type: WorkflowEvent['type']) => Promise<void>,
  ): Promise<StepResult | undefined> {
    const context = this.contextWith('running');
    if (this.skipsRemaining || (step.condition && !isTrue(await step.condition(context)))) return undefined;
    await record('vmcp_workflow_step_started');
    const limit = { waitingFor: 'The step', timeout: step.timeout, key: 'steps[].timeout' };
    return withDeadline(limit, this.deadline, async (cancellation) => {
      if (cancellation.reason) throw cancellation.reason;
      return this.act(step, { ...context, id: step.id, host: this.host, cancellation });
    });
  }

  private act({ action, onError }: Step, context: StepContext): Promise<StepResult> {
    if (action.type === 'tool') return runTool(action, context);
    if (action.type === 'elicitation') return runElicitation(action, context, this.deadline);
    return runForEach(action, context, onError.action === 'continue');
  }

  private abort({ id }: Step, failure: Failure): void {
    if (this.deadline.reason) return;
    this.failure = withLocation(`Step "${id}"`, failure);
    this.deadline.cancel(new Failure('cancelled', `The step "${id}" failed`));
  }

  private contextWith(status: string): RenderContext {
    const workflow = {
      id: this.host.id,
      start_time: this.startTime,
      status,
      step_count: this.steps.size,
      duration_ms: Math.round(performance.now() - this.startedAt),
    };
    const data = { params: this.params, steps: Object.fromEntries(this.steps), workflow, vars: {} };
    return { data, cancellation: this.deadline, allowance: this.allowance };
  }
}

/** `onError` does not override `onDecline` and `onCancel`. */
function isFinal({ action }: Step, failure: Failure): boolean {
  const isRefusal = action.type === 'elicitation' && ['cancelled', 'timeout'].includes(failure.reason);
  return isRefusal || isInternal(failure);
}

function isTrue(condition: string): boolean {
  const text = condition.trim().toLowerCase();
  if (text === 'true' || text === 'false') return text === 'true';
  throw new StepError('invalid_request', 'condition: it gives neither true nor false');
}
