import { join } from 'node:path';
import { mapValues } from './values.js';
import { contentOf, podField } from './volumes.js';

export const ACCOUNT_MOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';

const expand = (text, env) =>
  text.replace(/\$\$|\$\(([^)]+)\)/g, (whole, name) => (name ? (env[name] ?? whole) : '$'));

function environmentOf(api, pod, container) {
  const env = {};
  const keyOf = (kind, { key, ...source }) =>
    contentOf(api, pod.metadata.namespace, kind, { ...source, items: [{ key, path: key }] })[key]?.toString();
  for (const { name, value = '', valueFrom = {} } of container.env ?? []) {
    if (valueFrom.secretKeyRef) env[name] = keyOf('Secret', valueFrom.secretKeyRef);
    else if (valueFrom.configMapKeyRef) env[name] = keyOf('ConfigMap', valueFrom.configMapKeyRef);
    else if (valueFrom.fieldRef) env[name] = podField(pod, valueFrom.fieldRef.fieldPath);
    else env[name] = expand(value, env);
  }
  return env;
}

/** Returns the function that turns the container's paths in a text into paths on this machine. */
export function pathRewriter({ volumeMounts = [] }, podFolder) {
  // Longest first, so that a mount inside another wins.
  const mounts = volumeMounts
    .map((mount) => ({ ...mount, mountPath: mount.mountPath.replace(/\/$/, '') }))
    .sort((a, b) => b.mountPath.length - a.mountPath.length);
  return (text) =>
    text.replace(/(?<=^|[\s=,:"'])\/[^\s,:"']*/g, (path) => {
      const mount = mounts.find(({ mountPath }) => `${path}/`.startsWith(`${mountPath}/`));
      return mount
        ? join(podFolder, mount.name, mount.subPath ?? '') + path.slice(mount.mountPath.length)
        : path;
    });
}

function hasToken(pod, { volumeMounts = [] }) {
  const mount = volumeMounts.find(({ mountPath }) => mountPath.replace(/\/$/, '') === ACCOUNT_MOUNT);
  const volume = pod.spec.volumes?.find(({ name }) => name === mount?.name);
  return volume?.projected?.sources?.some((source) => source.serviceAccountToken);
}

/** The command line and the whole environment of a container. Throws if something that it refers to is missing. */
export function launchOf({ api, images, proxyUrl }, pod, container, podFolder) {
  const declared = environmentOf(api, pod, container);
  const rewritePaths = pathRewriter(container, podFolder);
  const localise = (text) =>
    text && rewritePaths(text).replace(/^(--host=)?0\.0\.0\.0$/, `$1${pod.status.podIP}`);
  // The local command stands for the image's entry point, and so for the first word of `command`.
  const args = [...(container.command?.slice(1) ?? []), ...(container.args ?? [])];
  return {
    commandLine: [...images[container.image], ...args.map((arg) => localise(expand(arg, declared)))],
    env: {
      PATH: process.env.PATH,
      HOSTNAME: pod.metadata.name,
      // A pod's root file system is read-only, so it must not cache lists in this machine's home folder.
      XDG_CACHE_HOME: process.env.XDG_CACHE_HOME,
      ...mapValues(declared, localise),
      HTTP_PROXY: proxyUrl,
      NO_PROXY: '127.0.0.1',
      ...(hasToken(pod, container) && {
        KUBECONFIG: api.kubeconfig(pod.spec.serviceAccountName, pod.metadata.namespace),
      }),
    },
  };
}
