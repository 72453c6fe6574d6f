import { randomUUID } from 'node:crypto';
import { type CompositeConfig, toolsUsedBy } from '../../config/composite.js';
import type { Settings } from '../../config/schema.js';
import type { ClientChannel, Handler, Outcome, Route, RoutedCall } from '../../core/call.js';
import { Failure, invalidParams, toFailure } from '../../core/failure.js';
import { type Meter, secondsSince } from '../../core/observer.js';
import { auditUnavailable, type Recorder } from '../../core/recorder.js';
import type { Relay } from '../../core/relay.js';
import { readMeta } from '../../protocol/meta.js';
import { isObject } from '../../util/json.js';
import { compile } from '../../workflow/compile.js';
import type { Host } from '../../workflow/host.js';
import { Run } from '../../workflow/run.js';
import { describeViolations, withDefaults } from '../../workflow/schema-check.js';
import { explain, isInternal } from '../../workflow/step-error.js';
import type { Workflow } from '../../workflow/workflow.js';
import { createChildCall } from '../child-call.js';
import type { Router } from '../router.js';
import { structuredResult, toolError } from './results.js';

const FAILED = 'Workflow execution failed';

export interface CompositeToolsOptions {
  readonly settings: Settings;
  readonly router: Router;
  readonly recorder: Recorder;
  readonly relay: Relay;
  readonly meter: Meter | undefined;
  /** The whole pipeline, so that each step's call is authorized, rate limited and audited like any other. */
  readonly enter: Handler;
}

/** Serves composite tools. */
export function compositeTools(options: CompositeToolsOptions): Handler<RoutedCall> {
  const { settings, router, meter } = options;
  const compiled = new WeakMap<CompositeConfig, Workflow>();

  async function serve(call: RoutedCall): Promise<Outcome> {
    const config = settings().compositeTools.find(({ name }) => name === call.route.target);
    if (!config) throw new Failure('not_found', `Unknown tool: ${call.route.target}`);
    const workflow = compiled.get(config) ?? compile(config);
    compiled.set(config, workflow);

    const given = call.params.arguments ?? {};
    if (!isObject(given)) throw invalidParams('"arguments" must be a JSON object');
    const params = withDefaults(given, workflow.parameters ?? {});
    const violations = describeViolations(params, workflow.parameters ?? {});
    if (violations) return toolError(`${FAILED}: invalid arguments: ${violations}`);

    // Every tool is checked before the first step, so that a missing one leaves nothing half done.
    const tools = router.stepTools(call.caller);
    const missing = toolsUsedBy(config).find((name) => !tools.has(name));
    if (missing !== undefined)
      return toolError(
        `${FAILED}: no backend offers the tool "${missing}". A step names it with its prefix, or as backend.tool`,
      );
    return measured(
      workflow.name,
      new Run(workflow, params, createHost(call, tools, options), call.cancellation),
      call,
    );
  }

  async function measured(name: string, run: Run, { cancellation }: RoutedCall): Promise<Outcome> {
    const [labels, startedAt] = [{ 'workflow.name': name }, performance.now()];
    meter?.record('toolhive_vmcp_workflow_executions', labels);
    try {
      return structuredResult(await run.finish());
    } catch (error) {
      meter?.record('toolhive_vmcp_workflow_errors', labels);
      const failure = cancellation.reason ?? toFailure(error);
      return cancellation.reason || isInternal(failure)
        ? { failure }
        : toolError(`${FAILED}: ${explain(failure)}`);
    } finally {
      meter?.record('toolhive_vmcp_workflow_duration', labels, secondsSince(startedAt));
    }
  }

  return serve;
}

function createHost(
  parent: RoutedCall,
  tools: ReadonlyMap<string, Route>,
  options: CompositeToolsOptions,
): Host {
  const { recorder, relay, enter } = options;
  const { id: parentId, caller, channel, trace, route } = parent;
  const { progressToken } = readMeta(parent.params);
  const id = randomUUID();
  // A step's progress keeps its call from timing out. The client is told only when whole steps end.
  const notify: ClientChannel['notify'] = (method, params) => {
    if (method !== 'notifications/progress') channel.notify(method, params);
  };
  return {
    id,
    tools,
    async call(stepId, stepRoute, args, cancellation) {
      const params = { name: stepRoute.tool?.listed.name, arguments: args, _meta: { progressToken: stepId } };
      const step = { workflowId: id, id: stepId, route: stepRoute };
      const { result, failure } = await enter(
        createChildCall(parent, { params, cancellation, notify, step }),
      );
      if (failure) throw failure;
      return result;
    },
    elicit: (params, cancellation) =>
      relay.request({ caller, channel, parentId }, 'elicitation/create', params, { cancellation }),
    async record({ type, step, startedAt, failure }) {
      const target = {
        type: step ? 'workflow_step' : 'workflow',
        name: step?.id ?? route.target,
        workflow_id: id,
        workflow_name: route.target,
        step_id: step?.id,
        step_type: step?.type,
        tool_name: step?.tool,
      };
      const outcome = failure ? { failure } : { result: {} };
      const event = {
        id: randomUUID(),
        parentId,
        caller,
        trace,
        startedAt,
        outcome,
        workflow: { type, target },
      };
      if (!(await recorder.record({ kind: 'workflow', ...event }))) throw auditUnavailable();
    },
    progress(progress, total, message) {
      if (progressToken !== undefined)
        channel.notify('notifications/progress', { progressToken, progress, total, message });
    },
  };
}
