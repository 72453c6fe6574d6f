import { setTimeout as sleep } from 'node:timers/promises';

const WAIT_LIMIT_MS = 45_000;

/** Waits until `findProblem` returns nothing. If time runs out first, the last problem becomes the error. */
export async function waitUntilNo(findProblem) {
  const deadline = Date.now() + WAIT_LIMIT_MS;
  for (let problem = await findProblem(); problem; problem = await findProblem()) {
    if (Date.now() > deadline) throw new Error(`After ${WAIT_LIMIT_MS / 1000} s, ${problem}`);
    await sleep(100);
  }
}
