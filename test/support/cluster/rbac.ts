import { ApiError } from './api-error.js';
import { builtIn, servedTypes } from './kinds.js';

export const ADMIN = 'admin';
export const accountUser = (namespace, name) => `system:serviceaccount:${namespace}:${name}`;

function isSubject(user, { kind, name, namespace }, bindingNamespace) {
  if (kind === 'ServiceAccount') return user === accountUser(namespace ?? bindingNamespace, name);
  if (kind === 'User') return user === name;
  const groups = [
    'system:authenticated',
    'system:serviceaccounts',
    `system:serviceaccounts:${user.split(':')[2]}`,
  ];
  return groups.includes(name);
}

const roleOf = (store, { roleRef, metadata }) =>
  store.get(builtIn(roleRef.kind), metadata.namespace, roleRef.name);
const covers = (list, value) => list?.includes('*') || list?.includes(value);

function allows(store, user, { verb, group, resource, namespace, name }) {
  if (user === ADMIN) return true;
  return [
    ...store.list(builtIn('ClusterRoleBinding')),
    ...(namespace ? store.list(builtIn('RoleBinding'), namespace) : []),
  ]
    .filter(({ subjects, metadata }) =>
      subjects?.some((subject) => isSubject(user, subject, metadata.namespace)),
    )
    .flatMap((binding) => roleOf(store, binding)?.rules ?? [])
    .some(
      (rule) =>
        covers(rule.verbs, verb) &&
        covers(rule.apiGroups, group) &&
        (covers(rule.resources, resource) || rule.resources?.includes(resource.replace(/^.*\//, '*/'))) &&
        (!rule.resourceNames || rule.resourceNames.includes(name)),
    );
}

export function authorize(store, user, action) {
  if (allows(store, user, action)) return;
  const { verb, group, resource, namespace, name } = action;
  const scope = namespace ? `in the namespace "${namespace}"` : 'at the cluster scope';
  throw new ApiError(
    403,
    `${resource}${name ? ` "${name}"` : ''} is forbidden: User "${user}" cannot ${verb} resource "${resource}" in API group "${group}" ${scope}`,
  );
}

/** As the admission plug-in OwnerReferencesPermissionEnforcement, which some clusters turn on. */
export function guardOwners(store, { user }, live, { metadata }) {
  const blocking = (references = []) => references.filter(({ blockOwnerDeletion }) => blockOwnerDeletion);
  const before = blocking(live?.metadata.ownerReferences).map(({ uid }) => uid);
  for (const { apiVersion, kind, name, uid } of blocking(metadata.ownerReferences)) {
    const { group, plural } = servedTypes(store).find(
      (type) => type.apiVersion === apiVersion && type.kind === kind,
    );
    const action = {
      verb: 'update',
      group,
      resource: `${plural}/finalizers`,
      namespace: metadata.namespace,
      name,
    };
    if (!before.includes(uid) && !allows(store, user, action))
      throw new ApiError(403, `"${metadata.name}" is forbidden: cannot set blockOwnerDeletion`);
  }
}

const actionsOf = ({ verbs = [], apiGroups = [], resources = [], resourceNames = [undefined] }) =>
  verbs.flatMap((verb) =>
    apiGroups.flatMap((group) =>
      resources.flatMap((resource) => resourceNames.map((name) => ({ verb, group, resource, name }))),
    ),
  );

/** Nobody grants what they do not hold, unless they may `escalate` or `bind` that role. */
export function preventEscalation(store, { user, type, name: requestedName }, object) {
  if (type.group !== 'rbac.authorization.k8s.io') return;
  const { namespace, name } = object.metadata;
  const { roleRef } = object;
  const exemption = roleRef
    ? { verb: 'bind', resource: builtIn(roleRef.kind).plural, name: roleRef.name }
    : { verb: 'escalate', resource: type.plural, name: requestedName };
  if (allows(store, user, { ...exemption, group: type.group, namespace })) return;
  const role = roleRef ? roleOf(store, object) : object;
  if (!role) throw new ApiError(404, `${exemption.resource}.${type.group} "${roleRef.name}" not found`);
  const missing = (role.rules ?? [])
    .flatMap(actionsOf)
    .filter((action) => !allows(store, user, { ...action, namespace }));
  if (missing.length > 0)
    throw new ApiError(
      403,
      `${type.plural} "${name}" is forbidden: user "${user}" is attempting to grant RBAC permissions not currently held: ${JSON.stringify(missing)}`,
    );
}
