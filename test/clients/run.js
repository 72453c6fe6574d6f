// npm run check-clients [-- CLIENT]: drives real agents through the built gateway, offline. Needs Linux.
//
// It installs what it needs, and then starts itself again inside a network namespace that has only loopback.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { lacks } from '../support/programs.js';
import { AGENT_NAMES, installAgent } from './agent.js';
import { assertOffline, namespaceProblem, runInNamespace } from './namespace.js';
import { startReport } from './report.js';
import { checkListAndCall } from './scenarios/list-and-call.js';
import { CHROMIUM, checkPublishedServers, installServers } from './scenarios/published-servers.js';
import { checkSlowServer } from './scenarios/slow-server.js';

const TIME_LIMIT_MS = 540_000;

async function installAndRestart(names) {
  const problem = namespaceProblem();
  if (problem) {
    const consequence = process.env.CI ? 'cannot be checked' : 'are not checked';
    console.error(`No network namespace can be made here, so the clients ${consequence}: ${problem}`);
    return process.env.CI ? 1 : 0;
  }
  for (const name of names) await installAgent(name);
  const hasBrowser = !lacks(CHROMIUM);
  if (hasBrowser) installServers();

  // Chromium puts a socket in here, and the path of a socket cannot be long.
  const scratch = mkdtempSync(join(tmpdir(), 'vmcp-'));
  try {
    const args = [fileURLToPath(import.meta.url), '--inside', ...(hasBrowser ? ['--browser'] : []), ...names];
    return await runInNamespace(process.execPath, args, { HOME: scratch, TMPDIR: scratch });
  } finally {
    rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
  }
}

async function runChecks(names, hasBrowser) {
  assertOffline();
  // Everything is installed by now, so this only finds the paths.
  const agents = await Promise.all(names.map(installAgent));
  const report = startReport(TIME_LIMIT_MS);
  for (const agent of agents) {
    for (const transport of ['http', 'stdio']) {
      await report.check([agent.name, transport, 'lists and calls'], () =>
        checkListAndCall(agent, transport),
      );
      await report.check([agent.name, transport, 'slow server'], () => checkSlowServer(agent, transport));
    }
  }
  if (hasBrowser) await checkPublishedServers(agents, report);
  return report.finish();
}

// The two options are how this script speaks to its second start.
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { inside: { type: 'boolean' }, browser: { type: 'boolean' } },
});
const unknown = positionals.find((name) => !AGENT_NAMES.includes(name));
if (unknown !== undefined) {
  console.error(`There is no client named "${unknown}". Choose from: ${AGENT_NAMES.join(', ')}`);
  process.exit(2);
}
const names = positionals.length > 0 ? [...new Set(positionals)] : AGENT_NAMES;
process.exit(await (values.inside ? runChecks(names, values.browser) : installAndRestart(names)));
