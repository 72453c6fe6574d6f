import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { ApiError } from './api-error.js';
import { dropEmpty, withDefaults } from './defaults.js';
import { applyFields, managedFieldsAfterUpdate } from './field-managers.js';
import { builtIn, resourceOf } from './kinds.js';
import { authorize, guardOwners, preventEscalation } from './rbac.js';
import { conformToSchema } from './structural-schema.js';
import { problemsOf } from './validation.js';
import { copy, mergePatch, randomSuffix, timestamp } from './values.js';

// Each function takes a target: { type, namespace, name, subresource, user, manager, force }.

const conflict = ({ type, name }, why) =>
  new ApiError(409, `Operation cannot be fulfilled on ${resourceOf(type)} "${name}": ${why}`);
const invalid = ({ type }, name, problems) =>
  new ApiError(422, `${type.kind} "${name}" is invalid: ${problems.join(', ')}`);

export function read(store, { type, namespace, name }) {
  const object = store.get(type, namespace, name);
  if (!object) throw new ApiError(404, `${resourceOf(type)} "${name}" not found`);
  return { ...object, apiVersion: type.apiVersion };
}

function checkPreconditions(target, live, { uid, resourceVersion } = {}) {
  if (uid && uid !== live.metadata.uid)
    throw conflict(
      target,
      `Precondition failed: UID in precondition: ${uid}, UID in object meta: ${live.metadata.uid}`,
    );
  if (resourceVersion && resourceVersion !== live.metadata.resourceVersion)
    throw conflict(
      target,
      'the object has been modified; please apply your changes to the latest version and try again',
    );
}

function checkIdentity(
  { type, namespace, name },
  { apiVersion = type.apiVersion, kind = type.kind, metadata },
) {
  if (apiVersion !== type.apiVersion || kind !== type.kind)
    throw new ApiError(
      400,
      `${apiVersion} ${kind} does not match the expected ${type.apiVersion} ${type.kind}`,
    );
  if (name && metadata?.name !== name)
    throw new ApiError(
      400,
      `the name of the object (${metadata?.name}) does not match the name on the URL (${name})`,
    );
  if (namespace && metadata?.namespace && metadata.namespace !== namespace)
    throw new ApiError(
      400,
      'the namespace of the provided object does not match the namespace sent on the request',
    );
}

/** Takes from `written` only the part that the target's endpoint may change, and the rest from `base`. */
function writablePart({ type, subresource }, base, written) {
  if (subresource) return copy({ ...base, status: written.status });
  return copy(type.hasStatus ? { ...written, status: base?.status } : written);
}

function generationOf(type, live, next) {
  if (!live) return 1;
  const counted = ({ metadata, status, ...content }) => [
    content,
    type.hasStatus || status,
    type.kind === 'Deployment' && metadata.annotations,
  ];
  return live.metadata.generation + (isDeepStrictEqual(counted(live), counted(next)) ? 0 : 1);
}

function save(store, target, live, written, appliedFields?) {
  const { type, namespace } = target;
  if (live) checkPreconditions(target, live, written.metadata);
  else if (type.namespaced) read(store, { type: builtIn('Namespace'), name: namespace });
  const draft = { ...writablePart(target, live, written), apiVersion: type.apiVersion, kind: type.kind };
  draft.metadata = copy({
    ...dropEmpty({ ...draft.metadata, managedFields: null }),
    namespace: type.namespaced ? namespace : undefined,
    uid: live?.metadata.uid ?? randomUUID(),
    creationTimestamp: live?.metadata.creationTimestamp ?? timestamp(),
    deletionTimestamp: live?.metadata.deletionTimestamp,
    resourceVersion: live?.metadata.resourceVersion,
  });
  const next = copy(type.schema ? conformToSchema(type.schema, draft) : withDefaults(draft, live));
  const problems = problemsOf(type, next, live);
  if (problems.length > 0) throw invalid(target, next.metadata.name, problems);
  preventEscalation(store, target, next);
  guardOwners(store, target, live, next);
  if (type.hasGeneration) next.metadata.generation = generationOf(type, live, next);
  next.metadata.managedFields = copy(appliedFields ?? managedFieldsAfterUpdate(target, live, next));
  if (isDeepStrictEqual(next, live)) return live;
  if (!next.metadata.deletionTimestamp || next.metadata.finalizers) return store.put(type, next);
  store.remove(type, next);
  return next;
}

export function create(store, target, body) {
  checkIdentity(target, body);
  const {
    generateName,
    resourceVersion,
    name = generateName && generateName.slice(0, 58) + randomSuffix(),
  } = body.metadata ?? {};
  if (resourceVersion) throw new ApiError(500, 'resourceVersion should not be set on objects to be created');
  if (store.get(target.type, target.namespace, name))
    throw new ApiError(409, `${resourceOf(target.type)} "${name}" already exists`, 'AlreadyExists');
  return save(store, target, undefined, { ...body, metadata: { ...body.metadata, name } });
}

export function update(store, target, body) {
  checkIdentity(target, body);
  const live = read(store, target);
  if ((target.type.schema || target.type.kind === 'Lease') && !body.metadata.resourceVersion)
    throw invalid(target, target.name, ['metadata.resourceVersion: must be specified for an update']);
  return save(store, target, live, body);
}

export function patch(store, target, body) {
  const live = read(store, target);
  const patched = mergePatch(live, body);
  checkIdentity(target, patched);
  return save(store, target, live, patched);
}

export function apply(store, target, body) {
  const { type, namespace, name, subresource, user } = target;
  if (!body.apiVersion || !body.kind) throw new ApiError(400, 'apiVersion and kind must be set in an apply');
  if (body.metadata?.managedFields) throw new ApiError(400, 'metadata.managedFields must be nil');
  checkIdentity(target, body);
  const live = subresource || store.get(type, namespace, name) ? read(store, target) : undefined;
  const { uid, resourceVersion } = body.metadata;
  if (!live) {
    authorize(store, user, { verb: 'create', group: type.group, resource: type.plural, namespace, name });
    if (uid)
      throw conflict(
        target,
        `uid mismatch: the provided object specified UID ${uid}, and no existing object was found`,
      );
  } else if (uid && uid !== live.metadata.uid) {
    throw invalid(target, name, [`metadata.uid: Invalid value: "${uid}": field is immutable`]);
  }
  const merged = applyFields(target, live, writablePart(target, { metadata: { resourceVersion } }, body));
  return save(store, target, live, merged, merged.metadata.managedFields);
}

export function remove(store, target, { preconditions } = {}) {
  const live = read(store, target);
  checkPreconditions(target, live, preconditions);
  const { name, uid, finalizers, deletionTimestamp } = live.metadata;
  if (deletionTimestamp) return live;
  if (finalizers)
    return store.put(target.type, {
      ...live,
      metadata: { ...live.metadata, deletionTimestamp: timestamp() },
    });
  store.remove(target.type, live);
  return { kind: 'Status', apiVersion: 'v1', metadata: {}, status: 'Success', details: { name, uid } };
}
