// Follows the guides as a reader would, and compares what vmcp prints with what they show.
import { execFile, spawn } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { oauthApplication } from '../access/login-flow-provider.js';
import { deadAddress, mockBackend, referenceServer, tool } from '../support/backends.js';
import { onCleanup } from '../support/cleanup.js';
import { CLI, startGateway, tempFolder, vmcp, writeConfig } from '../support/gateway.js';
import { startIssuer } from '../support/issuer.js';
import { post, request } from '../support/raw.js';
import { blocksOf, ROOT, sectionsOf, tablesIn } from './pages.js';

const pageOf = (guide) => `docs/guides/${guide}.md`;
const codeIn = (guide, language) =>
  blocksOf(pageOf(guide))
    .filter((block) => block.language === language)
    .map(({ code }) => code);

/** Each `$ command` of a guide, with the output that is shown for it. */
const stepsIn = (guide) =>
  codeIn(guide, 'console')
    .flatMap((code) => code.split(/^\$ /m).slice(1))
    .map((step) => /^(?<command>.*)\n(?<shown>[\s\S]*)/.exec(step).groups);

/** In the shown output, a line with only "…" stands for any lines that were left out. */
function expectOutput({ stdout, stderr }, { command, shown }) {
  const parts = shown.trim().split(/^…$\n?/m);
  const pattern = parts.map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')).join('[^]*');
  expect((stdout + stderr).trim(), command).toMatch(new RegExp(`^${pattern}$`));
}

/** Runs a `vmcp list` or `vmcp call` step against a gateway. */
async function expectStep(step, { url }, env = {}) {
  const words = step.command.match(/'[^']*'|\S+/g).map((word) => word.replaceAll("'", ''));
  expectOutput(await vmcp([...words.slice(1), '--url', url], { env }), step);
}

/** Writes a guide's config and its notes. The installed file server replaces the one that npx would download. */
function writeGuideFolder(config) {
  const folder = tempFolder();
  mkdirSync(join(folder, 'notes'));
  writeConfig('Ship on Friday.\n', 'notes/plan.txt', folder);
  const backends = config.backends.map(({ name, args }) => ({
    ...referenceServer('filesystem', args.at(-1)),
    name,
    sessions: 'shared', // One process for all users keeps the test quick.
  }));
  return { folder, file: writeConfig({ ...config, backends }, 'vmcp.yaml', folder) };
}

async function startExampleProvider() {
  const child = spawn(process.execPath, [join(ROOT, 'docs/examples/provider.js')], {
    env: { PORT: '0' },
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  onCleanup(() => child.kill());
  for await (const line of createInterface({ input: child.stdout })) {
    if (line.startsWith('The provider is listening')) return line.split(' ').at(-1);
  }
  throw new Error('The example provider did not start');
}

/** Signs in as an MCP client does, starting from only the gateway's URL, and returns the access token. */
async function signIn({ url }, user) {
  const authProvider = oauthApplication(user);
  const transport = new StreamableHTTPClientTransport(new URL(url), { authProvider });
  await expect(new Client({ name: 'reader', version: '1' }).connect(transport)).rejects.toThrow(
    'Unauthorized',
  );
  await transport.finishAuth(authProvider.kept.answer.get('code'));
  return authProvider.kept.tokens.access_token;
}

test('the laptop guide lists and calls the tools that it shows', async () => {
  const { file } = writeGuideFolder(parse(codeIn('laptop', 'yaml')[0]));
  const gateway = await startGateway({}, { file });

  const steps = stepsIn('laptop').filter(({ command }) => /^vmcp (list|call files_)/.test(command));
  expect(steps).toHaveLength(2);
  for (const step of steps) await expectStep(step, gateway);
});

test("the team guide's provider signs users in, and its policies decide as it shows", async () => {
  const config = parse(codeIn('team', 'yaml')[0]);
  config.incomingAuth.oidc.issuer = await startExampleProvider();
  const { folder, file } = writeGuideFolder(config);
  await vmcp(['audit', 'keygen', '--out', join(folder, 'keys')]);
  const gateway = await startGateway({}, { file });
  const [bob, ada] = [await signIn(gateway, 'bob'), await signIn(gateway, 'ada')];

  const steps = stepsIn('team').filter(({ command }) => /^vmcp (list|call)/.test(command));
  const tokens = [undefined, bob, bob, ada];
  expect(steps).toHaveLength(tokens.length);
  for (const [index, step] of steps.entries()) await expectStep(step, gateway, { VMCP_TOKEN: tokens[index] });

  expect(gateway.events('mcp_tool_call').map(({ subjects, outcome }) => [subjects.user, outcome])).toEqual([
    ['bob', 'success'],
    ['bob', 'failure'],
    ['ada', 'success'],
  ]);
  expect(readFileSync(join(folder, 'notes/plan.txt'), 'utf8')).toBe('Ship on Monday.');
});

test('every command of the investigation guide prints what it shows', async () => {
  const cwd = tempFolder();
  cpSync(join(ROOT, 'docs/examples/investigation'), cwd, { recursive: true });
  const env = { ...process.env, NODE: process.execPath, CLI };
  const run = (command) =>
    new Promise((resolve) => {
      const script = `vmcp() { "$NODE" "$CLI" "$@"; }; ${command}`;
      execFile('sh', ['-c', script], { cwd, env }, (_error, stdout, stderr) => resolve({ stdout, stderr }));
    });

  const steps = stepsIn('investigate');
  expect(steps.length).toBeGreaterThan(5);
  await Promise.all(steps.map(async (step) => expectOutput(await run(step.command), step)));
});

/** Runs `vmcp list` or `vmcp call` against a gateway, and returns what it prints. */
async function outputOf(args, { url }, token?) {
  const { stdout, stderr } = await vmcp([...args, '--url', url], { env: { VMCP_TOKEN: token } });
  return stdout + stderr;
}

const deadUrl = async () => `http://127.0.0.1:${(await deadAddress()).port}/mcp`;

async function startGuardedGateway(incomingAuth, oidc = {}) {
  return startGateway({
    backends: [],
    incomingAuth: { ...incomingAuth, oidc: { ...incomingAuth.oidc, ...oidc } },
  });
}

/** Each function causes the faults in one section of the troubleshooting guide, and returns vmcp's messages. */
const FAULTS = {
  async 'a-client-cannot-connect'() {
    const [gateway, url] = [await startGateway({ backends: [] }), await deadUrl()];
    const ping = async (headers) => (await post(gateway.url, request('ping'), headers)).body.error.message;
    return [
      (await outputOf(['list'], { url })).replace(url, 'http://127.0.0.1:4483/mcp'),
      await ping({ host: 'mcp.example.com' }),
      await ping({ origin: 'https://app.example.com' }),
      await ping({ 'mcp-session-id': 'expired' }),
    ];
  },
  async 'a-servers-tools-are-missing'() {
    const guarded = await startGuardedGateway((await startIssuer()).incomingAuth);
    const gateway = await startGateway({
      backends: [
        { name: 'a', command: 'mcp-git', env: { PATH: tempFolder() } },
        { name: 'b', command: 'false' },
        { name: 'c', url: await deadUrl() },
        { name: 'd', url: guarded.url },
      ],
      operational: { failureHandling: { unhealthyThreshold: 1 } },
    });
    return (await gateway.get('/status')).backends.map(({ error }) => error);
  },
  async 'sign-in-fails'() {
    const { incomingAuth, tokenFor } = await startIssuer();
    const gateway = await startGuardedGateway(incomingAuth, { requiredScopes: ['admin'] });
    const withoutProvider = await startGuardedGateway(incomingAuth, { issuer: await deadUrl() });
    return [
      await outputOf(['list'], gateway),
      await outputOf(['list'], gateway, await tokenFor('ada', { aud: 'other' })),
      await outputOf(['list'], gateway, 'opaque'),
      await outputOf(['list'], gateway, await tokenFor('ada')),
      await outputOf(['list'], withoutProvider, await tokenFor('ada')),
    ];
  },
  async 'a-call-fails'() {
    const backend = await mockBackend('a', {
      'tools/list': () => ({ tools: [tool('slow'), tool('secret')] }),
      'tools/call': () => new Promise(() => {}),
    });
    const policies = ['permit(principal, action, resource) unless { resource == Tool::"a_secret" };'];
    const gateway = await startGateway({
      backends: [backend.entry],
      incomingAuth: { authz: { type: 'cedar', policies } },
      rateLimiting: { shared: { maxTokens: 1, refillPeriod: '1h' } },
      operational: { timeouts: { default: '10ms' } },
    });
    const withFullDisk = await startGateway({ backends: [], audit: { logFile: '/dev/full' } });
    return [
      await outputOf(['call', 'echo'], gateway),
      await outputOf(['call', 'a_slow'], gateway),
      await outputOf(['call', 'a_secret'], gateway),
      await outputOf(['call', 'a_slow'], gateway),
      await outputOf(['list'], withFullDisk),
    ];
  },
  async 'a-change-to-the-config-has-no-effect'() {
    const gateway = await startGateway({ backends: [] });
    const messageAfter = async (change, field) => {
      const find = () => gateway.logs().find((line) => field in line)?.msg;
      gateway.rewriteConfig({ backends: [], ...change });
      await expect.poll(find).toBeDefined();
      return find();
    };
    return [
      await messageAfter({ misspelled: true }, 'problem'),
      await messageAfter({ limits: { maxSessions: 5 } }, 'key'),
    ];
  },
};

const SYMPTOMS = sectionsOf(pageOf('troubleshooting')).flatMap(({ anchor, text }) =>
  tablesIn(text).map(([_header, ...rows]) => [anchor, rows.map(([message]) => message.slice(1, -1))]),
);

test.each(SYMPTOMS)(
  'the troubleshooting guide quotes the real messages under #%s',
  async (anchor, quoted) => {
    expect(await FAULTS[anchor]()).toEqual(quoted.map((message) => expect.stringContaining(message)));
  },
);
