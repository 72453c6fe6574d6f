import { stringify } from 'yaml';
import { asObject, asString, type JsonObject } from '../../util/json.js';
import { apiVersionFor } from '../resources/kinds.js';
import { plain, type Resource, resourceSchema } from '../resources/resource.js';

export const MANAGED_BY = { 'app.kubernetes.io/managed-by': 'vmcp' };
export const CONFIG_KEY = 'config.yaml';
const MAX_CONFIG_BYTES = 1024 * 1024;

interface Extras {
  readonly labels?: Readonly<Record<string, string>>;
  readonly annotations?: Readonly<Record<string, string>>;
}

/** These are ToolHive's labels, so that selectors written for it keep working. */
export function selectorLabels({ kind, metadata: { name } }: Resource): Record<string, string> {
  const app = kind.toLowerCase();
  return {
    app,
    'app.kubernetes.io/name': app,
    'app.kubernetes.io/instance': name,
    toolhive: 'true',
    'toolhive-name': name,
  };
}

export function objectLabels(owner: Resource): Record<string, string> {
  return { ...selectorLabels(owner), ...MANAGED_BY };
}

export function objectFor(
  owner: Resource,
  kind: string,
  name: string,
  body: JsonObject,
  { labels, annotations }: Extras = {},
): Resource {
  const metadata = {
    name,
    namespace: owner.metadata.namespace,
    labels: { ...labels, ...objectLabels(owner) },
    annotations,
  };
  return resourceSchema.parse(plain({ apiVersion: apiVersionFor(kind), kind, metadata, ...body }));
}

export function configMapFor(owner: Resource, name: string, content: JsonObject): Resource {
  return objectFor(owner, 'ConfigMap', name, {
    data: { [CONFIG_KEY]: stringify(plain(content), { lineWidth: 0 }) },
  });
}

/** Whether it is a ConfigMap that is larger than the API server accepts. */
export function isOverfull({ data }: Resource): boolean {
  return Buffer.byteLength(asString(asObject(data)[CONFIG_KEY]) ?? '') > MAX_CONFIG_BYTES;
}

export interface ServiceOptions extends Extras {
  readonly port: number;
  readonly type?: string;
  readonly sessionAffinity: string;
}

export function serviceFor(
  owner: Resource,
  name: string,
  { port, type = 'ClusterIP', sessionAffinity, ...extras }: ServiceOptions,
): Resource {
  const ports = [{ name: 'http', protocol: 'TCP', port, targetPort: 'vmcp' }];
  return objectFor(
    owner,
    'Service',
    name,
    { spec: { type, sessionAffinity, selector: selectorLabels(owner), ports } },
    extras,
  );
}

/** A Role with this name, bound to the service account. Without rules, there is no Role. */
export function roleFor(
  owner: Resource,
  name: string,
  account: string,
  rules: readonly JsonObject[],
): Resource[] {
  if (rules.length === 0) return [];
  return [
    objectFor(owner, 'Role', name, { rules }),
    objectFor(owner, 'RoleBinding', name, {
      roleRef: { apiGroup: 'rbac.authorization.k8s.io', kind: 'Role', name },
      subjects: [{ kind: 'ServiceAccount', name: account, namespace: owner.metadata.namespace }],
    }),
  ];
}
