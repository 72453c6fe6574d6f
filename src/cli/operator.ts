import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { hostname } from 'node:os';
import { openLogs } from '../app/logs.js';
import { inspectConfig } from '../app/setup.js';
import { processLogStream } from '../app/standard-output.js';
import { configFile } from '../config/schema.js';
import { Secrets } from '../core/secrets.js';
import { KubernetesApi } from '../kubernetes/cluster/api.js';
import { Leader } from '../kubernetes/operator/leader.js';
import { Operator } from '../kubernetes/operator/operator.js';
import { cannotListen } from '../net/addresses.js';
import { deferred, waitAtMost } from '../util/async.js';
import { asArray, asObject, asString } from '../util/json.js';
import { logProcessEvents } from './process-events.js';
import { exitBySignal, watchStopSignals } from './stop-signals.js';

const STOP_WAIT_MS = 5000;

export interface OperatorOptions {
  readonly image?: string;
  readonly namespaces?: string;
  readonly clusterDomain: string;
  readonly host: string;
  readonly port: number;
  readonly leaseDuration: number;
  readonly resync: number;
  readonly debug?: boolean;
}

export async function operator(options: OperatorOptions): Promise<never> {
  const api = new KubernetesApi();
  const image = options.image || (await ownImage(api));
  const logs = openLogs({ ...configFile.parse({}), backends: [] }, new Secrets(), {
    stdout: processLogStream(process.stdout),
    stderr: processLogStream(process.stderr),
  });
  const { log } = logs;
  log.setLevel(options.debug ? 'debug' : 'info');
  const namespaces = (options.namespaces ?? '')
    .split(',')
    .map((name) => name.trim())
    .filter(Boolean);
  const { clusterDomain, resync: resyncMs, leaseDuration: leaseMs } = options;
  const controller = new Operator(
    api,
    { setting: 'cluster', image, clusterDomain, inspect: inspectConfig, namespaces, resyncMs },
    log,
  );
  const port = await serveProbes(options, () => controller.isSynced);
  logProcessEvents(logs);
  log.info('vmcp operator is running', { image, namespaces: namespaces.join() || 'all', probe_port: port });

  const exit = deferred<number>();
  const signals = watchStopSignals();
  void signals.first.then(() => exit.resolve(0));
  void signals.second.then(exitBySignal);
  const leader = new Leader(api, {
    namespace: api.ownNamespace,
    identity: `${hostname()}_${randomBytes(4).toString('hex')}`,
    leaseMs,
    log,
    onElected() {
      log.info('this operator is the leader');
      void controller.start();
    },
    onLost() {
      log.error('the lease is lost, so this operator stops');
      exit.resolve(1);
    },
  });

  const code = await exit.promise;
  const stopped = controller.stop();
  if (code === 0)
    await waitAtMost(
      STOP_WAIT_MS,
      stopped.then(() => leader.resign()),
    );
  await logs.close();
  process.exit(code);
}

/** The operator's own image. Gateways run the same, so that one setting in the install chooses both. */
async function ownImage(api: KubernetesApi): Promise<string> {
  const { POD_NAME: name } = process.env;
  const pod = name ? await api.get('Pod', api.ownNamespace, name) : undefined;
  const image = asString(
    asArray(asObject(pod?.spec).containers)
      .map(asObject)
      .find((container) => container.name === 'operator')?.image,
  );
  if (!image) throw new Error('Name the image for gateways with --image or VMCP_IMAGE');
  return image;
}

async function serveProbes({ host, port }: OperatorOptions, isReady: () => boolean): Promise<number> {
  const server = createServer(({ url }, response) => {
    const status = url === '/healthz' ? 200 : url === '/readyz' ? (isReady() ? 200 : 503) : 404;
    response.writeHead(status, { 'content-length': 0 }).end();
  });
  await once(server.listen(port, host), 'listening').catch((error) => cannotListen(host, port, error));
  return Number(asObject(server.address()).port);
}
