// After a restart with a warm cache, an agent gets the tools of a server that is still starting, and calls one.
//
// The server takes 4 s, and is held back further until the model has been offered its tools. Otherwise an agent
// that is itself slow to start would find the server ready, and pass without the cache.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { sample } from '../../support/sample.js';
import { expectListAndCalls } from '../expectations.js';
import { setUpGateway } from '../gateway.js';
import { createHome } from '../home.js';
import { retryIfNoTools } from '../retry.js';

const QUICK_MAIN = fileURLToPath(new URL('../../support/sample-main.js', import.meta.url));
const SLOW_MAIN = fileURLToPath(new URL('slow-server-main.js', import.meta.url));

const tools = ['slow_report', ...Object.keys(sample('quick').tools).map((tool) => `quick_${tool}`)];
const calls = [
  { backend: 'slow', tool: 'report', args: {}, reply: 'started slowly' },
  { backend: 'quick', tool: 'steps', args: {}, reply: 'done' },
];

export function checkSlowServer(agent, transport) {
  return retryIfNoTools(transport, async () => {
    // The cache is under the home folder, which an agent passes on to a gateway that it starts.
    const home = createHome();
    const [slowFile, holdFile] = ['slow', 'hold'].map((name) => join(home.path, name));
    const gateway = setUpGateway(home, [
      { name: 'quick', command: process.execPath, args: [QUICK_MAIN, 'quick', 'legacy'] },
      { name: 'slow', command: process.execPath, args: [SLOW_MAIN, slowFile, holdFile] },
    ]);
    await gateway.serve('http', ({ url }) => gateway.waitForTools(url));

    for (const file of [slowFile, holdFile]) home.write(file, '');
    const release = () => rmSync(holdFile, { force: true });
    const hooks = { onFirstTurn: release };
    return gateway.serve(transport, (server) =>
      expectListAndCalls(agent, { home, gateway, server, tools, calls, hooks }).finally(release),
    );
  });
}
