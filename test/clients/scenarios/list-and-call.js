// An agent's first run, with an empty cache: it gets the tools of a backend of each era, and calls both.
import { sample } from '../../support/sample.js';
import { serveOverHttp } from '../../support/sdk-servers.js';
import { expectListAndCalls } from '../expectations.js';
import { setUpGateway } from '../gateway.js';
import { createHome } from '../home.js';
import { retryIfNoTools } from '../retry.js';

const ERAS = ['legacy', 'modern'];

/** Both backends have a tool named `echo`, so only the reply shows which of them served a call. */
const calls = ERAS.map((era) => ({ backend: era, tool: 'echo', args: {}, reply: `served by ${era}` }));
const tools = ERAS.flatMap((era) => Object.keys(sample(era).tools).map((tool) => `${era}_${tool}`));

function describe(era) {
  const server = sample(era);
  return { ...server, tools: { ...server.tools, echo: sample(`served by ${era}`).tools.echo } };
}

export async function checkListAndCall(agent, transport) {
  const servers = await Promise.all(ERAS.map((era) => serveOverHttp(() => describe(era), era)));
  const backends = servers.map(({ url }, index) => ({ name: ERAS[index], url }));
  try {
    // A further attempt finds whatever the first one has cached, as a user's second run would.
    const home = createHome();
    const gateway = setUpGateway(home, backends);
    return await retryIfNoTools(transport, () =>
      gateway.serve(transport, (server) =>
        expectListAndCalls(agent, { home, gateway, server, tools, calls }),
      ),
    );
  } finally {
    await Promise.all(servers.map(({ close }) => close()));
  }
}
