import type { AttachTarget } from '../config/backends.js';
import type { Config } from '../config/schema.js';
import type { Environment } from '../config/variables.js';
import type { Logger } from '../core/logger.js';
import type { Pipe } from '../core/pipe.js';
import type { Gateway } from '../gateway/gateway.js';
import type { MemberDiscovery } from '../kubernetes/gateway/discovery.js';
import { errorMessage } from '../util/errors.js';

/** What a gateway in a pod does with the Kubernetes API server. */
export interface ClusterIntegration {
  attach(target: AttachTarget): Pipe;
  /** Starts status reports, and discovery if the config asks for it. */
  join(gateway: Gateway, membersChanged: () => void): Membership;
}

/** The discovery and status reports of a running gateway. */
export interface Membership {
  readonly discovery: MemberDiscovery | undefined;
  stop(): void;
}

/** The Kubernetes client is large, so it is loaded only for a config that needs it. */
export async function connectToCluster(
  config: Config,
  environment: Environment,
  log: Logger,
): Promise<ClusterIntegration | undefined> {
  const { VMCP_NAME: name, VMCP_NAMESPACE: namespace = '' } = environment;
  const discovers = config.outgoingAuth.source === 'discovered';
  const needsApi =
    discovers || config.backends.some((backend) => backend.transport === 'stdio' && backend.attach);
  if (!needsApi && !(name && namespace)) return undefined;
  const [{ KubernetesApi }, { attachTo }, { MemberDiscovery }, { StatusReporter }] = await Promise.all([
    import('../kubernetes/cluster/api.js'),
    import('../kubernetes/cluster/attach.js'),
    import('../kubernetes/gateway/discovery.js'),
    import('../kubernetes/gateway/reporter.js'),
  ]);
  try {
    const api = new KubernetesApi();
    return {
      attach: (target) => attachTo(api, target),
      join(gateway, membersChanged) {
        const discovery = discovers ? new MemberDiscovery(api, namespace, membersChanged, log) : undefined;
        const backends = (): Gateway['backends'] | undefined =>
          gateway.whyNotReady ? undefined : gateway.backends;
        const interval = (): number => gateway.settings().operational.failureHandling.statusReportingInterval;
        const reporter =
          name && namespace
            ? new StatusReporter(api, {
                name,
                namespace,
                backends,
                interval,
                secrets: gateway.options.secrets,
                log,
              })
            : undefined;
        return {
          discovery,
          stop() {
            discovery?.stop();
            reporter?.stop();
          },
        };
      },
    };
  } catch (error) {
    if (needsApi) throw error;
    log.warn('the status cannot be reported', { error: errorMessage(error) });
    return undefined;
  }
}
