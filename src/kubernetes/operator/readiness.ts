import { asArray, asObject, asString, type JsonObject } from '../../util/json.js';
import { selectorLabels } from '../render/objects.js';
import type { Resource, Resources } from '../resources/resource.js';
import { isOwnedBy } from './applier.js';
import { findPodRefusal } from './refusal.js';

const MAX_OUTPUT_CHARS = 600;
/** These containers mask their secrets. The output of any other may contain one. */
const OWN_CONTAINERS = ['vmcp', 'toolhive'];
const RESTARTS_OF_A_LOOP = 2;
/** A container that waits for one of these reasons does not recover by itself. */
const STUCK_REASONS = /^(ImagePullBackOff|ErrImage.*|InvalidImageName|CreateContainer.*|RunContainerError)$/;

export interface Readiness {
  readonly phase: string;
  readonly isReady: boolean;
  readonly reason: string;
  readonly message: string;
}

export function notReady(phase: string, reason: string, message: string): Readiness {
  return { phase, isReady: false, reason, message };
}

export function findWorkload(owner: Resource, cache: Resources): Resource | undefined {
  const { namespace, name } = owner.metadata;
  return ['Deployment', 'StatefulSet']
    .map((kind) => cache.get(kind, namespace, name))
    .find((found) => found && isOwnedBy(owner, found));
}

/** The state of a resource's pods and, for a VirtualMCPServer, of its backends. The message says what to look at. */
export function assessReadiness(owner: Resource, cache: Resources): Readiness {
  const workload = findWorkload(owner, cache);
  const status = asObject(workload?.status);
  if (asObject(workload?.spec).replicas === 0)
    return notReady(
      owner.kind === 'MCPServer' ? 'Stopped' : 'Pending',
      'ScaledToZero',
      'It is scaled to zero replicas',
    );
  const selector = Object.entries(selectorLabels(owner));
  const pods = cache.list('Pod', owner.metadata.namespace).filter(
    ({ metadata, status }) =>
      // An evicted pod lingers after it has been replaced.
      asObject(status).phase !== 'Failed' &&
      !metadata.deletionTimestamp &&
      selector.every(([label, value]) => metadata.labels?.[label] === value),
  );
  const trouble =
    pods.map(podProblem).find(Boolean) ??
    (workload && findPodRefusal(workload, cache)) ??
    conditionMessage(status, 'ReplicaFailure', 'True');

  if (!status.readyReplicas) {
    const unscheduled = pods
      .map((pod) => conditionMessage(asObject(pod.status), 'PodScheduled', 'False'))
      .find(Boolean);
    return trouble
      ? notReady('Failed', 'DeploymentFailed', trouble)
      : notReady('Pending', 'DeploymentNotReady', unscheduled ?? 'No pod is ready yet');
  }
  const degraded = owner.kind === 'VirtualMCPServer' ? 'Degraded' : 'Ready';
  const failing = trouble ?? conditionMessage(status, 'Progressing', 'False');
  if (failing) return { phase: degraded, isReady: true, reason: 'SomePodsFailing', message: failing };
  return (
    backendProblem(owner) ?? {
      phase: 'Ready',
      isReady: true,
      reason: 'DeploymentReady',
      message: 'It is serving',
    }
  );
}

function backendProblem({ status }: Resource): Readiness | undefined {
  const backends = asArray(asObject(status).discoveredBackends).map(asObject);
  const down = backends.filter(
    (backend) => backend.status === 'unavailable' || backend.status === 'unauthenticated',
  );
  if (down.length === 0) return undefined;
  const message = `${down.length} of ${backends.length} backends cannot be used: ${down.map(({ name }) => name).join(', ')}. See status.discoveredBackends`;
  return down.length === backends.length
    ? notReady('Degraded', 'BackendsUnavailable', message)
    : { phase: 'Degraded', isReady: true, reason: 'BackendsDegraded', message };
}

function podProblem({ status }: Resource): string | undefined {
  const { initContainerStatuses, containerStatuses } = asObject(status);
  return [...asArray(initContainerStatuses), ...asArray(containerStatuses)]
    .map(asObject)
    .map(containerProblem)
    .find(Boolean);
}

function containerProblem({ name, ready, restartCount, state, lastState }: JsonObject): string | undefined {
  const { waiting, terminated = asObject(lastState).terminated } = asObject(state);
  const { reason, message } = asObject(waiting);
  if (STUCK_REASONS.test(String(reason))) return `The container "${name}" cannot start: ${message ?? reason}`;
  const ended = asObject(terminated);
  // Between its waits, a crashing container runs and exits. That is not a recovery.
  const isBetweenWaits = !ready && Number(restartCount) >= RESTARTS_OF_A_LOOP && Boolean(ended.exitCode);
  if (reason !== 'CrashLoopBackOff' && !isBetweenWaits) return undefined;
  const how = ended.reason === 'OOMKilled' ? 'runs out of memory' : `exits with code ${ended.exitCode}`;
  // The message of a StartError comes from the runtime, so it is safe to quote.
  const mayQuote = OWN_CONTAINERS.includes(String(name)) || ended.reason === 'StartError';
  const output = mayQuote && asString(ended.message)?.trim().slice(-MAX_OUTPUT_CHARS);
  return `The container "${name}" keeps crashing: it ${how}. ${output || 'Its log says why'}`;
}

function conditionMessage({ conditions }: JsonObject, type: string, status: string): string | undefined {
  return asString(
    asArray(conditions)
      .map(asObject)
      .find((condition) => condition.type === type && condition.status === status)?.message,
  );
}
