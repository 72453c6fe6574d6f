import { hostname } from 'node:os';
import type { BackendConfig } from '../../config/backends.js';

/**
 * Throws if this is the proxy of a stdio MCPServer and its config names another pod than the one it runs in.
 * That is so in every pod but the first when someone scales the StatefulSet. Two proxies on one container's
 * stdin and stdout would read each other's replies. A proxy that does not start is never ready, so the
 * Service sends it no calls.
 */
export function checkAttachesToOwnPod(backends: readonly BackendConfig[], env: NodeJS.ProcessEnv): void {
  const ownPod = ownPodName(env);
  if (!ownPod) return;
  for (const backend of backends) {
    if (backend.transport !== 'stdio' || !backend.attach || backend.attach.pod === ownPod) continue;
    throw new Error(
      `The stdio server "${backend.name}" runs in the pod ${backend.attach.pod}, and this is the pod ${ownPod}. ` +
        'A proxy attaches only to its own pod, so a stdio server can have only one replica. Scale its StatefulSet to 1',
    );
  }
}

/** Returns undefined unless this process runs in a pod that was made for an MCPServer. */
function ownPodName({ VMCP_NAME, VMCP_POD_NAME, HOSTNAME }: NodeJS.ProcessEnv): string | undefined {
  if (VMCP_POD_NAME) return VMCP_POD_NAME;
  // Manifests from earlier versions do not set that variable. The host name of a StatefulSet's pod is the pod's name.
  const [host = ''] = (HOSTNAME || hostname()).split('.');
  return VMCP_NAME && /^(.+)-\d+$/.exec(host)?.[1] === VMCP_NAME ? host : undefined;
}
