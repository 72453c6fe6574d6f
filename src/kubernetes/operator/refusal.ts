import { asArray, asObject, type JsonObject } from '../../util/json.js';
import type { Resource, Resources } from '../resources/resource.js';

const FAILED = 'FailedCreate';
const SUCCEEDED = 'SuccessfulCreate';
/** The prefixes that the event recorder, the controller and the API server put before the reason. */
const PREAMBLE =
  /^(\(combined from similar events\): )?(create Pod \S+ in StatefulSet \S+ failed error: )?(pods "[^"]*" is forbidden: )?/i;

/** A StatefulSet has no condition for a pod that it cannot create. Only its Events report that. */
export const STATEFUL_SET_EVENTS = {
  kind: 'Event',
  selector: { fieldSelector: 'involvedObject.kind=StatefulSet' },
};

/** Why the API server refuses a workload's pod, for example because of a quota, Pod Security or a webhook. */
export function findPodRefusal(workload: Resource, cache: Resources): string | undefined {
  const { reason, message } = asObject(
    workload.kind === 'StatefulSet' ? findLastAttempt(workload, cache) : findReplicaFailure(workload),
  );
  return reason === FAILED
    ? `Kubernetes refuses to create its pod: ${String(message).replace(PREAMBLE, '')}`
    : undefined;
}

function findReplicaFailure({ status }: Resource): JsonObject | undefined {
  return asArray(asObject(status).conditions)
    .map(asObject)
    .find((condition) => condition.type === 'ReplicaFailure' && condition.status === 'True');
}

/** Events outlive their cause by an hour, so only the newest counts, and only while the pod is missing. */
function findLastAttempt({ metadata, status }: Resource, cache: Resources): JsonObject | undefined {
  if (asObject(status).replicas) return undefined;
  // Times are in whole seconds. Within one second the success sorts last, since a lasting failure will be reported
  // again.
  const sortKey = ({ lastTimestamp, reason }: JsonObject): string => `${lastTimestamp} ${reason}`;
  return cache
    .list('Event', metadata.namespace)
    .filter(({ involvedObject }) => asObject(involvedObject).uid === metadata.uid)
    .filter(({ reason }) => reason === FAILED || reason === SUCCEEDED)
    .sort((a, b) => (sortKey(a) < sortKey(b) ? -1 : 1))
    .at(-1);
}
