// Four published servers run behind one gateway, with one process each, while agents come and go.
//
// Playwright's server keeps its default profile, which only one browser can have open. The two servers that
// front a web service are pointed at a stand-in on loopback, which also serves the page for the browser.
import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { listen } from '../../support/sdk-servers.js';
import { sideInstall } from '../../support/side-install.js';
import { expectListAndCalls } from '../expectations.js';
import { setUpGateway } from '../gateway.js';
import { createHome } from '../home.js';
import { liveProcesses } from '../namespace.js';

export const CHROMIUM = '/usr/bin/chromium';

export const installServers = () =>
  sideInstall('clients/servers', {
    '@modelcontextprotocol/server-filesystem': '2026.8.31',
    '@notionhq/notion-mcp-server': '2.5.2',
    '@playwright/mcp': '0.0.86',
    '@upstash/context7-mcp': '4.7.1',
  });

function describeServers(home, site) {
  const modules = installServers();
  return [
    {
      name: 'playwright',
      main: join(modules, '@playwright/mcp/cli.js'),
      // Chromium refuses to use its sandbox as root, and everything in the namespace runs as root.
      args: ['--headless', '--no-sandbox', '--executable-path', CHROMIUM],
      env: { TMPDIR: tmpdir() },
      call: (page) => ({
        tool: 'browser_navigate',
        args: { url: `${site}/${page}` },
        reply: `Title of ${page}`,
      }),
    },
    {
      name: 'context7',
      main: join(modules, '@upstash/context7-mcp/dist/index.js'),
      env: { CONTEXT7_API_URL: `${site}/context7` },
      call: () => ({
        tool: 'resolve-library-id',
        args: { query: 'a', libraryName: 'a' },
        reply: 'A library',
      }),
    },
    {
      name: 'notion',
      main: join(modules, '@notionhq/notion-mcp-server/bin/cli.mjs'),
      env: { BASE_URL: `${site}/notion`, NOTION_TOKEN: 'dummy' },
      call: () => ({ tool: 'API-get-self', args: {}, reply: 'A Notion user' }),
    },
    {
      name: 'files',
      main: join(modules, '@modelcontextprotocol/server-filesystem/dist/index.js'),
      args: [home.project],
      call: () => ({
        tool: 'read_text_file',
        args: { path: home.write('project/note.txt', 'A note') },
        reply: 'A note',
      }),
    },
  ].map((server) => ({ ...server, startsFile: home.write(`starts/${server.name}`, '') }));
}

function serveSite({ url }, response) {
  const send = (type, body) => response.writeHead(200, { 'content-type': type }).end(body);
  const sendJson = (value) => send('application/json', JSON.stringify(value));
  if (url.startsWith('/context7/')) sendJson({ results: [{ id: '/a/a', title: 'A library' }] });
  else if (url.startsWith('/notion/')) sendJson({ object: 'user', name: 'A Notion user' });
  else send('text/html', `<title>Title of ${url.slice(1)}</title>`);
}

/** A shell records each start in a file, and then becomes the server. */
const asBackend = ({ name, main, args = [], env, startsFile }) => ({
  name,
  command: '/bin/sh',
  args: ['-c', 'echo $$ >> "$0"; exec "$@"', startsFile, process.execPath, main, ...args],
  env,
});

/** Asks the kernel which processes the servers and the browser have now. */
function takeCensus(servers, home) {
  const live = liveProcesses();
  const pids = (matches) => live.filter(({ commandLine }) => matches(commandLine)).map(({ pid }) => pid);
  const profiles = `--user-data-dir=${home.path}/.cache/ms-playwright`;
  return {
    ...Object.fromEntries(servers.map(({ name, main }) => [name, pids((line) => line.includes(main))])),
    // Chromium's helper processes have a --type.
    browser: pids((line) => line.includes(profiles) && !line.includes('--type=')),
  };
}

function expectOneProcessEach(servers, censuses) {
  const problems = [];
  for (const { name, startsFile } of servers) {
    const starts = readFileSync(startsFile, 'utf8').split('\n').length - 1;
    if (starts !== 1) problems.push(`${name} was started ${starts} times.`);
  }
  for (const name of Object.keys(censuses[0])) {
    const pids = censuses.map((census) => census[name]);
    if (pids.some(({ length }) => length !== 1) || new Set(pids.flat()).size !== 1)
      problems.push(`${name} did not keep one process. Its ids at each count: ${JSON.stringify(pids)}`);
  }
  assert.ok(problems.length === 0, problems.join('\n'));
  return `${servers.length} servers and the browser, counted ${censuses.length} times`;
}

/**
 * Each agent stays connected until the next has made its calls. When all have gone, the first comes back.
 * `visit` must await its second argument when the agent has made its calls, and let the agent go after that.
 */
async function comeAndGo(agents, visit) {
  let previous;
  for (const agent of agents) {
    const [called, dismissed] = [deferred(), deferred()];
    const gone = visit(agent, () => {
      called.resolve();
      return dismissed.promise;
    });
    await Promise.race([called.promise, gone]);
    await previous?.();
    previous = () => {
      dismissed.resolve();
      return gone;
    };
  }
  await previous();
  await visit(agents[0], () => {});
}

function deferred() {
  let resolve;
  const promise = new Promise((settle) => {
    resolve = settle;
  });
  return { promise, resolve };
}

export async function checkPublishedServers(agents, report) {
  const site = await listen(serveSite);
  const home = createHome();
  const servers = describeServers(home, `http://127.0.0.1:${site.port}`);
  const gateway = setUpGateway(home, servers.map(asBackend));
  const censuses = [];
  const count = () => censuses.push(takeCensus(servers, home));
  let visits = 0;

  async function visit(agent, { server, tools }, stay) {
    const page = `visit-${++visits}`;
    const calls = servers.map(({ name, call }) => ({ backend: name, ...call(page) }));
    const hooks = {
      afterCalls() {
        count();
        return stay();
      },
    };
    await report.check([agent.name, 'http', 'published servers'], () =>
      expectListAndCalls(agent, { home: createHome(), gateway, server, tools, calls, hooks }),
    );
    count();
  }

  await report.check(['all', 'http', 'one process each'], async () => {
    assert.ok(existsSync(CHROMIUM), `${CHROMIUM} is missing. Install the Debian package chromium.`);
    await gateway.serve('http', async (server) => {
      const tools = await gateway.waitForTools(server.url);
      await comeAndGo(agents, (agent, stay) => visit(agent, { server, tools }, stay));
    });
    return expectOneProcessEach(servers, censuses);
  });
  await site.close();
}
