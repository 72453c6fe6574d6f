import { setImmediate as nextTurn } from 'node:timers/promises';
import { exitBySignal } from '../cli/stop-signals.js';
import type { Store } from '../core/replicas.js';
import type { Frontend } from '../frontend/frontend.js';
import type { HttpServer } from '../frontend/http/server.js';
import type { Gateway } from '../gateway/gateway.js';
import type { Telemetry } from '../telemetry/otel/telemetry.js';
import { waitAtMost } from '../util/async.js';
import type { Logs } from './logs.js';

// A shutdown takes less than 10 s longer than drainDelay and drainTimeout, whatever is stalled.
// The grace period of a pod relies on that.

/** How long cancelled calls get to end, and then parked calls. */
const WIND_UP_MS = 500;
const WIND_UP_AT_ONCE_MS = 50;
/** These three are counted from the end of the drain. */
const CONNECTIONS_CLOSED_BY_MS = 7500;
const AUDIT_WRITTEN_BY_MS = 8000;
const EXIT_BY_MS = 8500;

export interface Running {
  readonly gateway: Gateway;
  readonly frontend: Frontend;
  /** Undefined with --stdio. */
  readonly server: HttpServer | undefined;
  readonly store: Store | undefined;
  readonly telemetry: Telemetry | undefined;
  readonly outputs: Logs;
}

/** Shuts the gateway down in order and exits. `secondSignal` cuts that short. */
export async function shutDown(running: Running, secondSignal: Promise<NodeJS.Signals>): Promise<never> {
  const { gateway, outputs } = running;
  const signal = await Promise.race([stopInOrder(running), secondSignal]);
  if (!signal) return outputs.isSyncing ? exitBySignal('SIGKILL') : process.exit(0);

  outputs.log.warn('a second signal came, so vmcp stops at once');
  await gateway.drain(WIND_UP_AT_ONCE_MS, { drainDelay: 0, drainTimeout: 0 });
  await outputs.closeNow();
  return exitBySignal(signal);
}

async function stopInOrder(running: Running): Promise<undefined> {
  const { gateway, server, telemetry, outputs } = running;
  await gateway.drain(WIND_UP_MS);
  const drainedAt = performance.now();
  const timeUntil = (deadline: number): number => drainedAt + deadline - performance.now();

  // Replies wait for their events, so the events go out while the clients are still connected.
  await outputs.flush();
  if (!(await waitAtMost(timeUntil(CONNECTIONS_CLOSED_BY_MS), closeConnections(running))))
    outputs.log.warn('some connections did not close in time, and are cut off');
  // Closing the audit log releases the calls that still wait for it, and their replies must not go out.
  if (!server) process.stdout.cork();
  outputs.log.info('stopped');

  const closeOutputs = async (): Promise<void> => {
    await outputs.close(timeUntil(AUDIT_WRITTEN_BY_MS));
    await telemetry?.stop();
    await outputs.flush();
  };
  await waitAtMost(timeUntil(EXIT_BY_MS), closeOutputs());
}

async function closeConnections({ gateway, frontend, server, store, outputs }: Running): Promise<void> {
  await frontend.close();
  const closingClients = server ? server.close() : sendLastStdioReplies(outputs);
  await Promise.all([closingClients, gateway.stopBackends()]);
  await store?.close();
}

async function sendLastStdioReplies(outputs: Logs): Promise<void> {
  await outputs.flush();
  await nextTurn();
  await new Promise((written) => process.stdout.write('', written));
}
