import { canonicalJson } from '../../util/canonical-json.js';
import { sha256Hex } from '../../util/digest.js';
import { asArray, asObject, type JsonObject } from '../../util/json.js';
import { type Plan, WORKLOAD_KINDS } from '../plan.js';
import { serviceUrl } from '../render/urls.js';
import { COMPOSITE_REFS, DEFINITION, definitionsNamedBy, serversReferringTo } from '../resolve/composites.js';
import { inGroup } from '../resolve/members.js';
import { describeFault, type Fault, Resolver } from '../resolve/resolver.js';
import { TELEMETRY_REF } from '../resolve/telemetry.js';
import { type Resource, type Resources, toTimestamp } from '../resources/resource.js';
import { assessReadiness, findWorkload, notReady, type Readiness } from './readiness.js';

const MAX_MESSAGE_CHARS = 4096;
const MAX_VALIDATION_ERRORS = 50;

/** The conditions in which ToolHive reports a missing reference, and where its users therefore look. */
const REFERENCE_CONDITIONS: Readonly<Record<string, string>> = {
  MCPGroup: 'GroupRef',
  MCPOIDCConfig: 'OIDCConfigRef',
  MCPAuthzConfig: 'AuthzConfigRef',
};

/**
 * The references that have a condition for as long as they are set. `field` is the prefix of its type, and `item`
 * of its reasons.
 */
const FOLLOWED = [
  {
    at: TELEMETRY_REF,
    kind: 'MCPTelemetryConfig',
    field: 'TelemetryConfigRef',
    item: 'TelemetryConfigRef',
    whenValid: 'The MCPTelemetryConfig is valid',
    isSetIn: ({ spec }: Resource) => Boolean(asObject(spec).telemetryConfigRef),
  },
  {
    at: COMPOSITE_REFS,
    kind: DEFINITION,
    field: 'CompositeToolRefs',
    item: 'CompositeToolRef',
    whenValid: 'The composite tool definitions are valid',
    isSetIn: (resource: Resource) => definitionsNamedBy(resource).length > 0,
  },
];

export interface Condition {
  readonly type: string;
  readonly status: 'True' | 'False';
  readonly reason: string;
  readonly message: string;
}

/** What the operator reports about a resource. */
export interface Report {
  readonly fields: JsonObject;
  /** The first condition summarizes the resource. */
  readonly conditions: readonly Condition[];
}

/** Builds the report on a resource. `applyFailure` is why its objects could not be written, if they could not. */
export function buildReport(
  resource: Resource,
  plan: Plan,
  cache: Resources,
  clusterDomain: string,
  applyFailure?: Readiness,
): Report {
  const { kind } = resource;
  const valid = validityCondition(plan.faults);
  const rest = [valid, ...referenceConditions(plan.faults), ...warningConditions(plan)];
  if (kind === 'MCPGroup')
    return {
      fields: { phase: valid.status === 'True' ? 'Ready' : 'Failed', ...membershipFields(resource, cache) },
      conditions: rest,
    };
  if (kind === 'MCPServerEntry')
    return { fields: { phase: valid.status === 'True' ? 'Valid' : 'Failed' }, conditions: rest };
  if (!WORKLOAD_KINDS.includes(kind)) {
    const configHash = sha256Hex(canonicalJson(resource.spec), 16);
    const own = kind === DEFINITION && definitionFields(resource, plan, cache);
    return { fields: { configHash, ...own }, conditions: rest };
  }

  const workload = findWorkload(resource, cache);
  const kept = workload ? ' The pods that run keep their last valid config.' : '';
  const faulty =
    plan.faults.length > 0 ? notReady('Failed', valid.reason, `${valid.message}.${kept}`) : undefined;
  const { phase, isReady, reason, message } = faulty ?? applyFailure ?? assessReadiness(resource, cache);
  const hasService = workload && !faulty && !applyFailure;
  const fields = {
    phase: phase === 'Ready' && plan.leftOut.length > 0 ? 'Degraded' : phase,
    message: phase === 'Ready' && plan.leftOut.length > 0 ? leftOutMessage(plan) : clip(message),
    url: hasService ? serviceUrl(resource, clusterDomain) : asObject(resource.status).url,
    readyReplicas: Number(asObject(workload?.status).readyReplicas ?? 0),
  };
  return {
    fields,
    conditions: [
      condition('Ready', isReady, reason, message),
      ...rest,
      ...followedConditions(resource, plan),
      ...storageCondition(plan),
    ],
  };
}

/** Builds the status to write. A condition keeps its transition time for as long as it keeps its state. */
export function buildStatus(
  { metadata, status }: Resource,
  { fields, conditions }: Report,
  now: Date,
): JsonObject {
  const earlier = asArray(asObject(status).conditions).map(asObject);
  const observedGeneration = metadata.generation;
  const stamped = conditions.map((next) => ({
    ...next,
    observedGeneration,
    lastTransitionTime:
      earlier.find(({ type, status: state }) => type === next.type && state === next.status)
        ?.lastTransitionTime ?? toTimestamp(now),
  }));
  // The whole list is written, so the conditions of other controllers have to be kept. Their types have a domain.
  const foreign = earlier.filter(({ type }) => String(type).includes('/'));
  // The server refuses a list that has a type twice.
  const byType = new Map([...stamped, ...foreign].map((each) => [each.type, each]));
  return { ...fields, observedGeneration, conditions: [...byType.values()] };
}

function condition(type: string, holds: boolean, reason: string, message: string): Condition {
  return { type, status: holds ? 'True' : 'False', reason, message: clip(message) };
}

/**
 * Truncates a message. The server would replace half a surrogate pair, and the status would then never equal the
 * wanted one.
 */
function clip(message: string): string {
  return message.slice(0, MAX_MESSAGE_CHARS).replace(/\p{Surrogate}/gu, '');
}

function validityCondition(faults: readonly Fault[]): Condition {
  if (faults.length === 0)
    return condition(
      'Valid',
      true,
      'ValidationSucceeded',
      'The resource and all that it refers to are valid',
    );
  const message = faults.map(describeFault).join('; ');
  const reason = message.includes('is not supported by')
    ? 'NotSupported'
    : faults.every(({ missing }) => missing)
      ? 'ReferenceNotFound'
      : 'ValidationFailed';
  return condition('Valid', false, reason, message);
}

function referenceConditions(faults: readonly Fault[]): Condition[] {
  return Object.entries(REFERENCE_CONDITIONS).flatMap(([kind, name]) => {
    const fault = faults.find(({ missing }) => missing === kind);
    return fault ? condition(`${name}Validated`, false, `${name}NotFound`, describeFault(fault)) : [];
  });
}

function followedConditions(resource: Resource, { faults, scale }: Plan): Condition[] {
  // A plan has no scale if the spec could not be read, and then no reference was followed.
  if (!scale) return [];
  return FOLLOWED.filter(({ isSetIn }) => isSetIn(resource)).map(({ at, kind, field, item, whenValid }) => {
    const fault = faults.find(({ path }) => at.every((key, index) => path[index] === key));
    if (!fault) return condition(`${field}Validated`, true, `${field}Valid`, whenValid);
    const reason = item + (fault.missing === kind ? 'NotFound' : 'Invalid');
    return condition(`${field}Validated`, false, reason, describeFault(fault));
  });
}

function definitionFields(definition: Resource, { faults }: Plan, cache: Resources): JsonObject {
  return {
    validationStatus: faults.length === 0 ? 'Valid' : 'Invalid',
    validationErrors: faults.slice(0, MAX_VALIDATION_ERRORS).map((fault) => clip(describeFault(fault))),
    referencingVirtualServers: serversReferringTo(definition, cache),
  };
}

function storageCondition({ scale }: Plan): Condition[] {
  if (!scale) return [];
  const type = 'SessionStorageWarning';
  if (scale.count <= 1)
    return [condition(type, false, 'SessionStorageWarningNotApplicable', 'There is at most one replica')];
  return scale.hasRedis
    ? [condition(type, false, 'SessionStorageConfigured', 'The replicas keep their sessions in Redis')]
    : [
        condition(
          type,
          true,
          'SessionStorageMissingForReplicas',
          'Each replica keeps its own sessions. Set spec.sessionStorage',
        ),
      ];
}

function warningConditions(plan: Plan): Condition[] {
  return [
    ...(plan.leftOut.length > 0
      ? [condition('MembersLeftOut', true, 'MemberNotUsable', leftOutMessage(plan))]
      : []),
    ...(plan.warnings.length > 0
      ? [condition('Warning', true, 'CheckSettings', plan.warnings.map(describeFault).join('; '))]
      : []),
  ];
}

function leftOutMessage({ leftOut }: Plan): string {
  const lines = leftOut.map(
    ({ resource, resolver }) =>
      `The ${resource.kind} "${resource.metadata.name}" is left out: ${resolver.faults.map(describeFault).join('; ')}`,
  );
  return clip(lines.join('. '));
}

function membershipFields({ metadata }: Resource, cache: Resources): JsonObject {
  const resolver = new Resolver(cache, metadata.namespace, 'cluster');
  const namesOf = (kind: string): string[] =>
    inGroup(metadata.name, kind, resolver).map((member) => member.metadata.name);
  const [servers, remoteProxies, entries] = [
    namesOf('MCPServer'),
    namesOf('MCPRemoteProxy'),
    namesOf('MCPServerEntry'),
  ];
  return {
    servers,
    serverCount: servers.length,
    remoteProxies,
    remoteProxyCount: remoteProxies.length,
    entries,
    entryCount: entries.length,
  };
}
