import { configFile } from '../../config/schema.js';
import { formatDuration } from '../../util/duration.js';
import { asObject, type JsonObject } from '../../util/json.js';
import type { Resolver } from '../resolve/resolver.js';
import type { Resource } from '../resources/resource.js';
import type { WorkloadSpec } from '../resources/specs.js';
import { objectFor, selectorOf } from './objects.js';

/** About as long as Services and ingresses take to stop sending to a pod that ends. */
const DRAIN_DELAY_MS = 5000;
/** For closing backends, and the last audit lines and exports. */
const SHUTDOWN_SECONDS = 10;
const LEAST_GRACE_SECONDS = 30;
const LOSSLESS_ROLLOUT = { type: 'RollingUpdate', rollingUpdate: { maxUnavailable: 0, maxSurge: '25%' } };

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
export function scaleOf(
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

export function strategyOf({ isReplicated }: Scale): JsonObject | undefined {
  return isReplicated ? LOSSLESS_ROLLOUT : undefined;
}

/** `maxUnavailable` suits any count, and never keeps a node from being drained of a lone pod. */
export function budgetFor(owner: Resource, { isReplicated }: Scale): Resource[] {
  const spec = { maxUnavailable: 1, selector: { matchLabels: selectorOf(owner) } };
  return isReplicated ? [objectFor(owner, 'PodDisruptionBudget', owner.metadata.name, { spec })] : [];
}

/** The config of a pod that hands its traffic to the others when it ends. */
export function configAt({ isReplicated }: Scale, config: JsonObject): JsonObject {
  return isReplicated ? { ...config, operational: withDrainDelay(config) } : config;
}

/** It covers the delay at any count, because a pod that changed with the count would be replaced on scaling. */
export function graceSecondsOf(config: JsonObject): number {
  const { drainDelay = 0, drainTimeout = 0 } =
    configFile.shape.operational.safeParse(withDrainDelay(config)).data ?? {};
  return Math.max(LEAST_GRACE_SECONDS, Math.ceil((drainDelay + drainTimeout) / 1000) + SHUTDOWN_SECONDS);
}

function withDrainDelay({ operational }: JsonObject): JsonObject {
  return { drainDelay: formatDuration(DRAIN_DELAY_MS), ...asObject(operational) };
}
