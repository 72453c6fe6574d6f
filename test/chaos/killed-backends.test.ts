// CHAOS_SEED and CHAOS_SECONDS give another or a longer run.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { linesOf, pidsIn } from '../backend/helpers.js';
import { connect, ERAS, textOf } from '../support/clients.js';
import { extraOf, isRunning, startedPids, startGateway, tempFolder } from '../support/gateway.js';

const SEED = Number(process.env.CHAOS_SEED ?? 1);
const DURATION_MS = Number(process.env.CHAOS_SECONDS ?? 5) * 1000;
const WORKER = fileURLToPath(new URL('../backend/worker-main.js', import.meta.url));

/** A linear congruential generator, which gives whole numbers below a bound. */
function randomFrom(seed) {
  let state = seed;
  return (bound) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
}

/** The gateway restarts it. `pid` is that of its latest answer. */
function stdioWorker(folder, name, era) {
  return {
    entry: { name, command: process.execPath, args: [WORKER, folder, name, era] },
    kill: async (pid, signal) => isRunning(pid) && process.kill(pid, signal),
  };
}

async function httpWorker(folder, name, kind) {
  let child = null;
  async function start(port) {
    child = spawn(process.execPath, [WORKER, folder, name, kind, port], {
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    return Number(await once(child.stdout, 'data'));
  }
  const stop = (signal = 'SIGKILL') => child.kill(signal) && once(child, 'close');
  onTestFinished(() => stop());
  const port = await start(0);
  return {
    entry: { name, url: `http://127.0.0.1:${port}/mcp` },
    stop,
    async kill(_pid, signal) {
      await stop(signal);
      await start(port);
    },
  };
}

test(`backends killed at random under load lose only their own calls (seed ${SEED})`, {
  timeout: DURATION_MS + 90_000,
}, async () => {
  const folder = tempFolder();
  const [steady, ...remote] = await Promise.all([
    httpWorker(folder, 'steady-http', 'legacy'),
    ...[...ERAS, 'sse'].map((kind) => httpWorker(folder, `http-${kind}`, kind)),
  ]);
  const victims = [...remote, ...ERAS.map((era) => stdioWorker(folder, `stdio-${era}`, era))];
  const backends = [steady, stdioWorker(folder, 'steady-stdio', 'modern'), ...victims].map(
    ({ entry }) => entry,
  );
  const gateway = await startGateway(
    { backends, audit: { includeRequestData: true }, operational: { timeouts: { default: '1m' } } },
    { spawn: true, args: ['--debug'] },
  );
  const clients = await Promise.all([...ERAS, ...ERAS].map((era) => connect(gateway, { era })));
  const clientErrors = [];
  // An SDK client reports a second answer to one request here.
  for (const { client } of clients) client.onerror = ({ message }) => clientErrors.push(message);

  const calls = [];
  const latestPid = {};
  async function work(client, backend, ms = 0) {
    const call = { id: `call-${calls.length}`, backend, answer: null, error: null };
    calls.push(call);
    try {
      const options = ms % 2 ? { onprogress() {} } : {};
      call.answer = JSON.parse(textOf(await client.call(`${backend}_work`, { id: call.id, ms }, options)));
      latestPid[backend] = call.answer.pid;
    } catch (error) {
      call.error = error.message;
    }
    return call.error;
  }
  async function expectAllToServe() {
    for (const client of clients)
      for (const { name } of backends) await expect.poll(() => work(client, name)).toBeNull();
  }
  await expectAllToServe();

  let isOver = false;
  // One loop for each pair, so that a backend that is restarting does not take the load off the others.
  const load = clients.flatMap((client, row) =>
    backends.map(async ({ name }, column) => {
      const random = randomFrom(SEED + row * 1000 + column);
      while (!isOver) await work(client, name, 20 + random(150)).then((error) => error && sleep(50));
    }),
  );
  const random = randomFrom(SEED);
  const until = performance.now() + DURATION_MS;
  const killing = victims.map(async ({ entry, kill }) => {
    const pause = randomFrom(random(2 ** 32));
    do {
      await sleep(pause(4000));
      const pid = latestPid[entry.name];
      delete latestPid[entry.name];
      await kill(pid, pause(2) ? 'SIGKILL' : 'SIGTERM');
    } while (performance.now() < until - 2000);
  });
  await Promise.all(killing).finally(() => {
    isOver = true;
  });
  await Promise.all(load);
  await expectAllToServe();
  expect(startedPids(gateway).filter(isRunning)).toHaveLength(3);
  expect(clientErrors.filter((message) => !message.includes('progress notification'))).toEqual([]);
  await Promise.all(clients.map(({ client }) => client.close()));
  expect(await gateway.stop()).toBe(0);

  const failed = calls.filter(({ error }) => error);
  expect(failed).not.toEqual([]);
  expect(failed.filter(({ backend }) => backend.startsWith('steady'))).toEqual([]);
  expect(failed.filter(({ backend, error }) => !error.includes(`"${backend}" is unavailable`))).toEqual([]);
  const answered = calls.filter(({ answer }) => answer);
  expect(answered.filter(({ id, backend, answer }) => answer.id !== id || answer.from !== backend)).toEqual(
    [],
  );

  const runs = linesOf(`${folder}/runs`);
  expect(runs.length).toBe(new Set(runs).size);
  expect(runs.length).toBeGreaterThanOrEqual(answered.length);
  const recorded = gateway
    .events('mcp_tool_call')
    .map(
      (event) =>
        `${JSON.stringify(event.data).match(/call-\d+/)} ${event.component} ${!extraOf(event).failure_reason}`,
    );
  expect(recorded.sort()).toEqual(calls.map(({ id, backend, error }) => `${id} ${backend} ${!error}`).sort());

  await Promise.all([steady, ...remote].map(({ stop }) => stop()));
  expect([...startedPids(gateway), ...pidsIn(`${folder}/pids`)].filter(isRunning)).toEqual([]);
  if (process.env.CHAOS_SEED)
    console.log({ calls: calls.length, failed: failed.length, starts: pidsIn(`${folder}/pids`).length });
});
