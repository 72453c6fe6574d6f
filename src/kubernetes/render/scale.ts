import { configFile } from '../../config/schema.js';
import { formatDuration } from '../../util/duration.js';
import { asObject, type JsonObject } from '../../util/json.js';
import type { Resolver } from '../resolve/resolver.js';
import type { Resource } from '../resources/resource.js';
import type { WorkloadSpec } from '../resources/specs.js';
import { objectFor, selectorLabels } from './objects.js';

/** Services and ingresses take about this long to stop sending traffic to a pod that is ending. */
const DRAIN_DELAY_MS = 5000;
/** The time for closing backends, and for the last audit lines and exports. */
const SHUTDOWN_SECONDS = 10;
const LEAST_GRACE_SECONDS = 30;
const LOSSLESS_ROLLOUT = { type: 'RollingUpdate', rollingUpdate: { maxUnavailable: 0, maxSurge: '25%' } };

/** How many pods a workload has. */
export interface Scale {
  /** The count to set on the workload. Undefined leaves it to an autoscaler or to `kubectl scale`. */
  readonly replicas: number | undefined;
  readonly count: number;
  readonly hasRedis: boolean;
  /** It has several pods, or is set up for an autoscaler to add some. */
  readonly isReplicated: boolean;
}

/**
 * Without `replicas`, the count is whatever an autoscaler has given the Deployment. A stdio server can have
 * only one pod, so its count is always set, and the operator undoes any change to it.
 */
export function resolveScale(
  { kind, metadata }: Resource,
  spec: WorkloadSpec & { readonly transport?: string },
  { resources }: Resolver,
): Scale {
  const replicas = spec.replicas ?? (spec.transport === 'stdio' ? 1 : undefined);
  const running = asObject(resources.get('Deployment', metadata.namespace, metadata.name)?.spec).replicas;
  const count = replicas ?? Number(running ?? 1);
  const hasRedis = spec.sessionStorage?.provider === 'redis';
  const mayGrow = replicas === undefined && hasRedis && kind !== 'MCPServer';
  return { replicas, count, hasRedis, isReplicated: count > 1 || mayGrow };
}

export function rolloutStrategy({ isReplicated }: Scale): JsonObject | undefined {
  return isReplicated ? LOSSLESS_ROLLOUT : undefined;
}

/** `maxUnavailable` works for any count, and never prevents a node with a single pod from being drained. */
export function budgetFor(owner: Resource, { isReplicated }: Scale): Resource[] {
  const spec = { maxUnavailable: 1, selector: { matchLabels: selectorLabels(owner) } };
  return isReplicated ? [objectFor(owner, 'PodDisruptionBudget', owner.metadata.name, { spec })] : [];
}

/**
 * Adds the drain delay to the config of a replicated pod, so that it hands its traffic to the others when it ends.
 */
export function configForScale({ isReplicated }: Scale, config: JsonObject): JsonObject {
  return isReplicated ? { ...config, operational: withDrainDelay(config) } : config;
}

/** The grace period always covers the drain delay. If it depended on the count, scaling would replace the pods. */
export function gracePeriodSeconds(config: JsonObject): number {
  const { drainDelay = 0, drainTimeout = 0 } =
    configFile.shape.operational.safeParse(withDrainDelay(config)).data ?? {};
  return Math.max(LEAST_GRACE_SECONDS, Math.ceil((drainDelay + drainTimeout) / 1000) + SHUTDOWN_SECONDS);
}

function withDrainDelay({ operational }: JsonObject): JsonObject {
  return { drainDelay: formatDuration(DRAIN_DELAY_MS), ...asObject(operational) };
}
