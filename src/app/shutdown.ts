import type { Writable } from 'node:stream';
import { setImmediate as nextTick } from 'node:timers/promises';
import type { Store } from '../core/store.js';
import type { Frontend } from '../frontend/frontend.js';
import type { HttpServer } from '../frontend/http/server.js';
import type { Gateway } from '../gateway/gateway.js';
import type { Telemetry } from '../telemetry/otel/telemetry.js';
import { waitAtMost } from '../util/async.js';
import type { Logs } from './logs.js';

// Whatever is stalled, a shutdown takes less than 10 s longer than drainDelay plus drainTimeout.
// The grace period of a pod relies on that.

/** How long cancelled calls get to end. Parked calls then get the same again. */
const CANCEL_WAIT_MS = 500;
const CANCEL_WAIT_NOW_MS = 50;
/** These three deadlines are counted from the end of the drain. */
const CONNECTIONS_CLOSED_BY_MS = 7500;
const AUDIT_WRITTEN_BY_MS = 8000;
const DONE_BY_MS = 8500;

/** The parts of a running gateway that have to be stopped. */
export interface Parts {
  readonly gateway: Gateway;
  readonly frontend: Frontend;
  readonly store: Store;
  readonly telemetry: Telemetry | undefined;
  readonly logs: Logs;
}

/** Where the clients are: on an HTTP server, or at the other end of a stream. */
interface Endpoint {
  readonly server: HttpServer | undefined;
  readonly stdioOutput: Writable | undefined;
}

/** Stops the parts in the order that lets every call get its audit event and then its reply. */
export async function shutDown(parts: Parts, endpoint: Endpoint): Promise<void> {
  const { gateway, telemetry, logs } = parts;
  await gateway.drain(CANCEL_WAIT_MS);
  const drainedAt = performance.now();
  const timeUntil = (deadline: number): number => drainedAt + deadline - performance.now();

  // Replies wait for their events, so the events must go out while the clients are still connected.
  await logs.flush();
  if (!(await waitAtMost(timeUntil(CONNECTIONS_CLOSED_BY_MS), closeConnections(parts, endpoint))))
    logs.log.warn('some connections did not close in time, and are cut off');
  // Closing the audit log releases the calls that still wait for it. They have no event, so no reply may go out.
  endpoint.stdioOutput?.cork();
  logs.log.info('stopped');

  const closeLogs = async (): Promise<void> => {
    await logs.close(timeUntil(AUDIT_WRITTEN_BY_MS));
    await telemetry?.stop();
    await logs.flush();
  };
  await waitAtMost(timeUntil(DONE_BY_MS), closeLogs());
  logs.closeFile();
}

/** Cancels every call and closes the audit log, without waiting for clients, backends or a slow reader. */
export async function shutDownNow({ gateway, logs }: Parts): Promise<void> {
  await gateway.drain(CANCEL_WAIT_NOW_MS, { drainDelay: 0, drainTimeout: 0 });
  await logs.closeNow();
}

async function closeConnections(
  { gateway, frontend, store, logs }: Parts,
  { server, stdioOutput }: Endpoint,
): Promise<void> {
  await frontend.close();
  await Promise.all([
    server?.close(),
    stdioOutput && sendLastReplies(stdioOutput, logs),
    gateway.stopBackends(),
  ]);
  await store.close();
}

async function sendLastReplies(output: Writable, logs: Logs): Promise<void> {
  await logs.flush();
  await nextTick();
  await new Promise((written) => output.write('', written));
}
