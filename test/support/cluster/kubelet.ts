import { onCleanup } from '../cleanup.js';
import { tempFolder } from '../gateway.js';
import { createPod } from './pod.js';
import { endpointUrls, reachableUrl, startServiceProxy } from './service-proxy.js';
import { syncWorkloads } from './workloads.js';

/** Only Linux answers on all of 127.0.0.0/8. */
export const canRunPods = process.platform === 'linux';

/**
 * Runs the workloads of an API server stand-in as local processes until the test ends.
 * `images` maps the name of an image to the command line that stands for its entry point.
 */
export async function startKubelet(api, { images }) {
  const proxy = await startServiceProxy(api);
  const node = { api, images, proxyUrl: proxy.url, folder: tempFolder(), changed };
  // Deleted pods stay in here, for their output.
  const pods = new Map();
  const ended = new Set();
  let scheduled = null;
  let stopped = false;

  function changed() {
    if (!stopped) scheduled ??= setImmediate(sync);
  }

  function sync() {
    scheduled = null;
    syncWorkloads(api);
    const objects = new Map(api.list('Pod').map((object) => [object.metadata.uid, object]));
    const ending = [...pods].filter(([uid]) => !objects.has(uid) && !ended.has(uid));
    for (const [uid, pod] of ending) pod.stop().then(() => ended.add(uid) && changed());
    for (const [uid, object] of objects) {
      // A successor waits, because ports on 127.0.0.1 are shared by all pods.
      if (!pods.has(uid) && ending.length === 0) pods.set(uid, createPod(node, object));
      pods.get(uid)?.sync();
    }
  }

  const containersOf = (prefix, container, namespace?) =>
    [...pods.values()]
      .filter(
        (pod) => `${pod.name}-`.startsWith(`${prefix}-`) && pod.namespace === (namespace ?? pod.namespace),
      )
      .flatMap((pod) => pod.containers.get(container) ?? []);

  api.onAttach(({ namespace, name, container }) =>
    pods
      .get(api.get('Pod', name, namespace).metadata.uid)
      ?.containers.get(container)
      ?.attachable(),
  );
  const unsubscribe = api.store.subscribe(changed);
  changed();
  onCleanup(async () => {
    stopped = true;
    unsubscribe();
    clearImmediate(scheduled);
    await Promise.all([...pods.values()].map((pod) => pod.stop()));
    proxy.close();
  });

  return {
    refused: proxy.refused,
    expose: proxy.expose,
    reachableUrl: (serviceUrl) => reachableUrl(api, serviceUrl),
    endpointUrls: (serviceUrl) => endpointUrls(api, serviceUrl),
    /** The container in the newest pod of that name, or whose name begins so: `{ output, status, pid, localPath }`. */
    container: (prefix, container, namespace?) => containersOf(prefix, container, namespace).at(-1),
    /** The end of every container's output, to explain a failed test. */
    describe: () =>
      [...pods.values()]
        .flatMap(({ name, containers }) =>
          [...containers].map(
            ([container, { output }]) =>
              `${name}/${container}:\n${(output.stdout + output.stderr).slice(-2500)}`,
          ),
        )
        .join('\n'),
    /** All that the container wrote to stdout in those pods, across restarts and replacements. */
    logs: (prefix, container, namespace?) =>
      containersOf(prefix, container, namespace)
        .map(({ output }) => output.stdout)
        .join(''),
  };
}
