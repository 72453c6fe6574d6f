// Runs the official conformance suite against the built gateway, for each revision and each kind of backend.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { lacks } from '../support/programs.js';
import { withGateways } from './gateways.js';
import { installSuite, runSuite } from './suite.js';

/** These expect the key "user_name" in `inputRequests`. A legacy backend's questions have no keys. */
const NEED_NAMED_QUESTIONS = [
  'input-required-result-basic-elicitation',
  'input-required-result-ignore-extra-params',
];

const RUNS = [
  { revision: '2025-11-25', backend: 'legacy', required: 30 },
  { revision: '2026-07-28', backend: 'modern', required: 37 },
  { revision: '2025-11-25', backend: 'modern', required: 30 },
  { revision: '2026-07-28', backend: 'legacy', required: 35, notApplicable: NEED_NAMED_QUESTIONS },
  { revision: '2025-11-25', backend: 'both', required: 30 },
  { revision: '2026-07-28', backend: 'both', required: 37 },
];

/**
 * These change a list of one backend session, and expect to hear of it on another request. A client without a
 * session has a backend session at each replica.
 */
const NEED_AFFINITY = [
  'sep-2575-server-sends-prompts-list-changed-on-subscription',
  'sep-2575-server-sends-tools-list-changed-on-subscription',
];

const REPLICA_RUNS = [
  { ...RUNS[0], replicas: 3 },
  { ...RUNS[1], replicas: 3 },
  { ...RUNS[3], replicas: 3, excused: NEED_AFFINITY },
];

/** Returns whether the run passed. */
function report(
  { revision, backend, required, replicas, notApplicable = [], excused },
  { scored, notScored, served },
) {
  const hasPassed = ({ problems }) => problems.length === 0;
  const names = (results) => results.map(({ name }) => name).join(', ') || 'none';
  const applicable = scored.filter(({ name }) => !notApplicable.includes(name));
  const passed = applicable.filter(hasPassed).length;
  const setting = replicas ? `, ${replicas} replicas behind nginx` : '';
  console.log(
    `\n${revision}, ${backend === 'both' ? 'backend of both eras' : `${backend} backend`}${setting}: ${passed} of ${required} scenarios pass`,
  );
  if (replicas) console.log(`  Requests that each replica served: ${served.join(', ')}`);
  for (const { name, problems } of applicable) {
    for (const problem of problems) console.log(`  ${name}: ${problem}`);
  }
  if (notApplicable.length > 0) console.log(`  Not applicable across eras: ${notApplicable.join(', ')}`);
  if (excused) console.log(`  Checks that may warn, since they need affinity: ${excused.join(', ')}`);
  console.log(`  Not scored, passing: ${names(notScored.filter(hasPassed))}`);
  console.log(`  Not scored, not passing: ${names(notScored.filter((result) => !hasPassed(result)))}`);
  return passed === required && applicable.length === required && !served.includes(0);
}

const suite = installSuite();
const canReplicate = !lacks('redis-server') && !lacks('nginx');
for (const run of canReplicate ? [...RUNS, ...REPLICA_RUNS] : RUNS) {
  const folder = mkdtempSync(join(tmpdir(), 'vmcp-conformance-'));
  const results = await withGateways(run, folder, (url) =>
    runSuite(suite, run, url, join(folder, 'results')),
  );
  if (report(run, results)) {
    rmSync(folder, { recursive: true });
  } else {
    console.log(`  The checks and the audit log are in ${folder}`);
    process.exitCode = 1;
  }
}
