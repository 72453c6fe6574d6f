import { asArray, asObject, type JsonObject } from '../../util/json.js';
import type { Resource, Resources } from '../resources/resource.js';

const FAILED = 'FailedCreate';
const SUCCEEDED = 'SuccessfulCreate';
/** What the event recorder, the controller and the API server put before the reason. */
const PREAMBLE =
  /^(\(combined from similar events\): )?(create Pod \S+ in StatefulSet \S+ failed error: )?(pods "[^"]*" is forbidden: )?/i;

/** A StatefulSet has no condition for a pod that it cannot create. Only its Events tell. */
export const STATEFUL_SET_EVENTS = {
  kind: 'Event',
  selector: { fieldSelector: 'involvedObject.kind=StatefulSet' },
};

/** Why the API server does not let a workload have its pod, as for a quota, Pod Security or a webhook. */
export function refusalOf(workload: Resource, cache: Resources): string | undefined {
  const { reason, message } = asObject(
    workload.kind === 'StatefulSet' ? lastAttemptOf(workload, cache) : replicaFailureOf(workload),
  );
  return reason === FAILED
    ? `Kubernetes refuses to create its pod: ${String(message).replace(PREAMBLE, '')}`
    : undefined;
}

function replicaFailureOf({ status }: Resource): JsonObject | undefined {
  return asArray(asObject(status).conditions)
    .map(asObject)
    .find((condition) => condition.type === 'ReplicaFailure' && condition.status === 'True');
}

/** Events outlast their cause by an hour, so only the newest counts, and only while the one pod is missing. */
function lastAttemptOf({ metadata, status }: Resource, cache: Resources): JsonObject | undefined {
  if (asObject(status).replicas) return undefined;
  // Times are in whole seconds. Of two in one second the success sorts last, and a lasting failure comes again.
  const orderOf = ({ lastTimestamp, reason }: JsonObject): string => `${lastTimestamp} ${reason}`;
  return cache
    .list('Event', metadata.namespace)
    .filter(({ involvedObject }) => asObject(involvedObject).uid === metadata.uid)
    .filter(({ reason }) => reason === FAILED || reason === SUCCEEDED)
    .sort((a, b) => (orderOf(a) < orderOf(b) ? -1 : 1))
    .at(-1);
}
