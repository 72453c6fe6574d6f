import { mkdirSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { printableConfig } from '../../src/config/print.js';
import { tempFolder } from '../support/gateway.js';
import { errorsOf, load, WIKI } from './loading.js';

const { url } = WIKI;
const name = 'mcp.json';

test("Claude Desktop's list loads, without its own keys and disabled servers", () => {
  const { config } = load(
    `{
      "globalShortcut": "Ctrl+Space",
      "mcpServers": {
        // Reads my notes.
        "my notes": { "command": "npx", "args": ["-y", "notes"], "env": { "PORT": 80 }, "autoApprove": ["read"] },
        /* "old": { "command": "old" }, */
        "paused": { "command": "x", "env": { "A": "\${UNSET}" }, "disabled": true },
        "stopped": { "command": "x", "enabled": false },
      }
    }`,
    { name },
  );

  expect(config.backends).toMatchObject([
    { name: 'my notes', transport: 'stdio', command: 'npx', args: ['-y', 'notes'], env: { PORT: '80' } },
  ]);
});

test.each([
  [{ url, env: {} }, undefined],
  [{ serverUrl: url }, undefined],
  [{ httpUrl: url }, undefined],
  [{ url, type: 'http' }, 'streamable-http'],
  [{ url, type: 'streamableHttp' }, 'streamable-http'],
  [{ url, transport: 'sse' }, 'sse'],
])('the remote entry %j has the transport %s', (wiki, transport) => {
  expect(load({ mcpServers: { wiki } }, { name }).config.backends).toMatchObject([{ ...WIKI, transport }]);
});

test.each([
  ['.cursor', 'mcpServers'],
  ['.vscode', 'servers'],
])("the editor's placeholders in %s/mcp.json are filled in", (editor, key) => {
  const workspace = tempFolder();
  const folder = join(workspace, editor);
  mkdirSync(folder);
  const args = [
    '${workspaceFolder}${/}src',
    '${workspaceFolderBasename}',
    '${userHome}',
    '${env:A}',
    '${env:B:-b}',
    '$${userHome}',
    '$${env:A}',
  ];
  const { config } = load({ [key]: { a: { command: 'x', args } } }, { name, folder, env: { A: 'a' } });

  expect(config.backends[0].args).toEqual([
    join(workspace, 'src'),
    basename(workspace),
    homedir(),
    'a',
    'b',
    '${userHome}',
    '${env:A}',
  ]);
});

test("VS Code's inputs come from the environment or their default, even a whole url", () => {
  const list = {
    inputs: [{ id: 'wiki-url' }, { id: 'team', default: 'docs' }],
    servers: { wiki: { type: 'http', url: '${input:wiki-url}', headers: { 'X-Team': '${input:team}' } } },
  };
  const env = { VMCP_INPUT_WIKI_URL: url };

  for (const content of [list, { 'editor.tabSize': 2, mcp: list }])
    expect(load(content, { name, env }).config.backends).toMatchObject([
      { url, headers: { 'X-Team': 'docs' } },
    ]);
  expect(errorsOf(list, { name })).toEqual([
    expect.stringContaining('servers.wiki.url: the environment variable VMCP_INPUT_WIKI_URL is not set'),
  ]);
});

test("errors use the client's own keys and lines", () => {
  const list =
    '{"mcpServers": {\n"a": {"url": "https://a.example",\n"type": "ws"},\n"b": {"command": "x", "args": "-y"},\n"c": {}\n}}';

  expect(errorsOf(list, { name })).toEqual([
    expect.stringMatching(/^3: mcpServers.a.type: unknown value/),
    '4: mcpServers.b.args: must be a list, but is text',
    '5: mcpServers.c: needs a "command" to run or a "url" to connect to',
  ]);
});

test('a list may carry gateway keys, which are checked as in a vmcp config', () => {
  const mcpServers = { wiki: { url, sessions: 'shared' } };

  expect(load({ mcpServers, audit: { enabled: true } }, { name }).config).toMatchObject({
    backends: [{ sessions: 'shared' }],
    audit: { enabled: true },
  });
  expect(errorsOf({ mcpServers, audit: { enable: true }, codeMode: {} }, { name })).toEqual([
    '1: audit.enable: unknown key. Did you mean "enabled"?',
    expect.stringContaining('codeMode: Code mode is not supported'),
  ]);
});

const namesOf = ({ config }) => config.backends.map((backend) => backend.name);

function clientFolder(client) {
  const workspace = tempFolder();
  mkdirSync(join(workspace, client));
  return { workspace, folder: join(workspace, client) };
}

test.each([
  [{ includeTools: ['a', 'b(x)'], excludeTools: ['b'] }, {}, [{ filter: ['a', 'b'], exclude: ['b'] }]],
  [{ disabledTools: ['a'] }, {}, [{ filter: [], exclude: ['a'], excludeAll: false }]],
  [{ disabledTools: [] }, {}, []],
  [{ includeTools: [] }, {}, [{ excludeAll: true }]],
  [{ excludeTools: ['a'] }, { defaultToolVisibility: 'Deny' }, []],
  [{ includeTools: ['a', 'b'] }, { tools: [{ workload: 'wiki', filter: ['b', 'c'] }] }, [{ filter: ['b'] }]],
  [{ includeTools: ['a'] }, { tools: [{ workload: 'wiki', filter: ['c'] }] }, [{ excludeAll: true }]],
  [
    { excludeTools: ['a'] },
    { tools: [{ workload: 'wiki', exclude: ['c'], overrides: { a: { name: 'z' } } }] },
    [{ exclude: ['c', 'z'] }],
  ],
])('the tool lists %j with the aggregation %j hide what either hides', (lists, aggregation, rules) => {
  const { config } = load({ mcpServers: { wiki: { url, ...lists } }, aggregation }, { name });

  expect(config.aggregation.tools).toMatchObject(rules);
});

test("a client's list waits five minutes for a call, unless it says otherwise", () => {
  const timeoutsOf = (content) => load(content, { name }).config.operational.timeouts;
  const mcpServers = { a: { url }, b: { url, timeout: 40_000 }, c: { url, timeout: 5000 } };
  expect(timeoutsOf({ mcpServers }).default).toBe(300_000);
  expect(timeoutsOf({ mcpServers }).perWorkload).toEqual({ b: 40_000 });
  expect(timeoutsOf({ servers: {}, operational: { logLevel: 'debug' } }).default).toBe(300_000);
  expect(timeoutsOf({ mcpServers, operational: { timeouts: { default: '10s' } } }).default).toBe(10_000);
  expect(timeoutsOf({ backends: [{ name: 'a', url }] }).default).toBe(30_000);
});

test("a long timeout is taken over, unless the gateway's own keys give one", () => {
  const mcpServers = { a: { url, timeout: 600_000 }, b: { url, timeout: 60 }, c: { url, timeout: 90_000 } };
  const timeoutsWith = (timeouts) =>
    load({ mcpServers, operational: { timeouts } }, { name }).config.operational.timeouts.perWorkload;

  expect(timeoutsWith({ perWorkload: { c: '1s' } })).toEqual({ a: 600_000, c: 1000 });
  expect(timeoutsWith({ default: '5s' })).toEqual({});
});

test("Gemini CLI's settings expand $VAR and turn servers off by name", () => {
  const a = { command: 'x', env: { KEY: '$KEY', PASSWORD: 'pa$sword' } };
  const settings = {
    telemetry: { enabled: true, target: 'gcp' },
    mcp: { allowed: ['a', 'b'], excluded: ['b'] },
    mcpServers: { a, b: a, c: a },
  };
  const { config, warnings } = load(settings, { name, ...clientFolder('.gemini'), env: { KEY: 'k' } });

  expect(config.backends).toMatchObject([{ name: 'a', env: { KEY: 'k', PASSWORD: 'pa$sword' } }]);
  expect(warnings).toEqual([]);
});

test("Claude Code's list for the current project is served with the general one, and wins", () => {
  const projects = {
    '/elsewhere': { mcpServers: { other: { url } } },
    [process.cwd()]: { mcpServers: { own: { command: 'x' } }, disabledMcpServers: ['off'] },
  };
  const ofProject = load({ projects }, { name });
  const general = load({ projects, mcpServers: { wiki: { url }, off: { url }, own: { url } } }, { name });

  expect(ofProject.config.backends).toMatchObject([{ name: 'own', cwd: process.cwd() }]);
  expect(ofProject.warnings).toEqual([expect.stringContaining('/elsewhere.mcpServers: is not served')]);
  expect(namesOf(general)).toEqual(['wiki', 'own']);
  expect(general.config.backends[1]).toMatchObject({ command: 'x', cwd: process.cwd() });
  expect(general.warnings).toEqual([expect.stringContaining('/elsewhere.mcpServers: is not served')]);
  expect(errorsOf({ projects: { [process.cwd()]: { mcpServers: { bad: {} } } } }, { name })).toEqual([
    expect.stringContaining(`${process.cwd()}.mcpServers.bad: needs a "command"`),
  ]);
});

test("Claude Code's commands are told their project, and a server with an empty url is left out", () => {
  const mcpServers = { a: { command: 'x', env: { A: 'a' } }, later: { type: 'http', url: '' } };
  const shared = load({ mcpServers }, { name: '.mcp.json' });
  const envIn = (name) => load({ mcpServers }, { name }).config.backends[0].env;

  expect(shared.config.backends).toMatchObject([{ env: { A: 'a', CLAUDE_PROJECT_DIR: shared.folder } }]);
  expect(shared.secrets).not.toContain(shared.folder);
  expect(envIn('.claude.json').CLAUDE_PROJECT_DIR).toBe(process.cwd());
  expect(envIn(name)).toEqual({ A: 'a' });
});

test("a server whose files are in the project starts there, and not in the editor's folder", () => {
  const { workspace, folder } = clientFolder('.vscode');
  writeFileSync(join(workspace, 'server.py'), '');
  const servers = { a: { command: 'python', args: ['server.py'] }, b: { command: 'x', args: ['.'] } };
  const { config, warnings } = load({ servers }, { name, folder });

  expect(config.backends).toMatchObject([{ cwd: workspace }, { cwd: folder }]);
  expect(warnings).toEqual([expect.stringContaining('servers.b.args: "." is this file')]);
});

test("Windsurf's ${file:PATH} gives the file's text, which is a secret", () => {
  const file = join(tempFolder(), 'key.txt');
  writeFileSync(file, ' word-in-file\n');
  const a = { command: 'x', args: [`--with=\${file:${file}}`, `$\${file:${file}}`, '${file:key.txt}'] };
  const { config, secrets, warnings } = load({ mcpServers: { a } }, { name });

  expect(config.backends[0].args).toEqual(['--with=word-in-file', `\${file:${file}}`, '${file:key.txt}']);
  expect(secrets).toContain('word-in-file');
  const everywhere = { command: `\${file:${file}}`, cwd: `\${file:${file}}`, args: a.args };
  const printed = JSON.stringify(printableConfig(load({ mcpServers: { everywhere } }, { name })));
  expect(printed).toContain('"command":"[REDACTED]"');
  expect(printed).not.toContain('word-in-file');
  expect(warnings).toEqual([expect.stringMatching(/a.args\[2\]: .*must be absolute/)]);
});

test('a plain command line is split, and a variable stays one argument', () => {
  const a = { command: 'npx -y @scope/server ${DIR:-my docs}', args: ['-v'] };

  expect(load({ mcpServers: { a } }, { name }).config.backends).toMatchObject([
    { command: 'npx', args: ['-y', '@scope/server', 'my docs', '-v'] },
  ]);
});

test.each([
  [{ command: 'x', sandboxEnabled: true }, 'a.sandboxEnabled: has no effect'],
  [{ url, headersHelper: './token.sh' }, 'a.headersHelper: is not run'],
  [{ url, oauth: { clientId: 'x' } }, "a.oauth: is the client's own login"],
  [{ url, headers: { Key: '${file:~/key}' } }, 'a.headers.Key: ${file:…} stays as text'],
  [{ command: 'x', env: { KEY: '$KEY' } }, 'a.env.KEY: looks like a variable'],
  [{ command: 'npx server "a b"' }, 'a.command: looks like a command line'],
])('the entry %j loads with a warning', (a, message) => {
  const { warnings } = load({ mcpServers: { a, off: { ...a, enabled: 'false' } } }, { name });

  expect(warnings).toEqual([expect.stringContaining(message)]);
});
