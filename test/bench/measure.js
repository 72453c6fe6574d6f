// Load, and what it costs the process under it.
import { quantile } from './figures.js';
import { usageOf } from './processes.js';
import { call } from './requests.js';
import { withSubject } from './running.js';

export const AT_ONCE = 16;

/** Runs `step(index, lane)` `count` times, one at a time in each lane. Gives the results in order. */
export async function repeat(count, step, lanes = AT_ONCE) {
  const results = [];
  let next = 0;
  await Promise.all(
    Array.from({ length: lanes }, async (_, lane) => {
      while (next < count) {
        const index = next++;
        results[index] = await step(index, lane);
      }
    }),
  );
  return results;
}

export const timed = (step) => async (index, lane) => {
  const sentAt = performance.now();
  await step(index, lane);
  return performance.now() - sentAt;
};

/** Like `repeat`, and gives the figures for one step. */
export async function costOf(child, count, step, lanes) {
  const before = await usageOf(child);
  const startedAt = performance.now();
  const latencies = await repeat(count, timed(step), lanes);
  const seconds = (performance.now() - startedAt) / 1000;
  const after = await usageOf(child);
  return {
    cpuMicros: (after.cpuMicros - before.cpuMicros) / count,
    perSecond: count / seconds,
    p50: quantile(latencies, 0.5),
    p99: quantile(latencies, 0.99),
    rssMiB: after.rssMiB,
  };
}

/** Connects a subject's clients. Gives its `step`, and the `finish` that checks `count` of them. */
export async function connectClients(
  subject,
  running,
  lanes = AT_ONCE,
  request = (client) => call(client, subject.tools[0]),
) {
  const clients = await repeat(lanes, running.connect);
  async function finish(count) {
    await Promise.all(clients.map((client) => client.close()));
    await subject.verify?.(running, count);
  }
  return { step: (_, lane) => request(clients[lane]), finish };
}

/** One subject by itself: a fresh process, a warm-up, then `count` requests. */
export function measure(subject, plan, request) {
  const { clients, warmUp, count } = plan;
  return withSubject(subject, plan, async (running) => {
    const { step, finish } = await connectClients(subject, running, clients, request);
    await repeat(warmUp, step, clients);
    const figures = await costOf(running.child, count, step, clients);
    await finish(warmUp + count);
    return figures;
  });
}
