// A shared machine changes its speed by half within a minute. So all subjects run side by side and take short turns.
import { quantile } from './figures.js';
import { repeat, timed } from './measure.js';
import { usageOf } from './processes.js';
import { withSubject } from './running.js';

const CALLS_A_TURN = 500;
const LIFETIME_MS = 30 * 60_000;

/**
 * `prepare(subject, running)` connects one subject. It gives `step(index, lane)` for one call, and `finish(count)`,
 * which checks what so many calls left. Maps each subject to its figures over all `calls`.
 */
export async function inTurns(subjects, { warmUp, calls, clients, nodeFlags }, prepare) {
  async function measureAll(ready) {
    // In turns too: V8 throws away the compiled code of a process that idles while the others warm up.
    await takeTurns(ready, warmUp, clients);
    const figures = await takeTurns(ready, calls, clients);
    for (const { finish } of ready) await finish(warmUp + calls);
    return figures;
  }
  const withAll = (ready) => {
    const subject = subjects[ready.length];
    if (!subject) return measureAll(ready);
    return withSubject(subject, { nodeFlags, limitMs: LIFETIME_MS }, async (running) => {
      console.error(`starting ${subject.name}`);
      return withAll([...ready, { subject, child: running.child, ...(await prepare(subject, running)) }]);
    });
  };
  return withAll([]);
}

async function takeTurns(ready, calls, clients) {
  const runs = [];
  for (const each of ready)
    runs.push({ ...each, before: await usageOf(each.child), latencies: [], seconds: 0 });
  for (let done = 0; done < calls; done += CALLS_A_TURN) {
    for (const run of runs) {
      const startedAt = performance.now();
      const step = timed((index, lane) => run.step(done + index, lane));
      run.latencies.push(...(await repeat(Math.min(CALLS_A_TURN, calls - done), step, clients)));
      run.seconds += (performance.now() - startedAt) / 1000;
    }
  }
  const figures = new Map();
  // From the first turn to the last, so that what a subject does between its turns counts too.
  for (const { subject, child, before, latencies, seconds } of runs) {
    const after = await usageOf(child);
    figures.set(subject, {
      cpuMicros: (after.cpuMicros - before.cpuMicros) / calls,
      perSecond: calls / seconds,
      p50: quantile(latencies, 0.5),
      p99: quantile(latencies, 0.99),
      rssMiB: after.rssMiB,
    });
  }
  return figures;
}
