// Runs every command of an installed vmcp, so that a file or package missing from the install is noticed.
import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';

const STEP_LIMIT_MS = 120_000;
/** Nothing listens on port 1, so a part that is pointed here is loaded and then fails to connect. */
const NOWHERE = '127.0.0.1:1';

function writeConfigs(folder, project) {
  const everything = join(project, 'node_modules/@modelcontextprotocol/server-everything/dist/index.js');
  const policies = ['permit(principal, action, resource == Tool::"everything_echo");'];
  const configs = {
    // This turns on the parts that are loaded only when they are needed: Cedar, Redis and OpenTelemetry.
    'vmcp.json': {
      backends: [{ name: 'everything', command: process.execPath, args: [everything] }],
      incomingAuth: { type: 'anonymous', authz: { type: 'cedar', policies } },
      audit: { enabled: true, logFile: 'audit.log', signingKeyFile: 'keys/audit.key' },
      sessionStorage: { provider: 'redis', address: NOWHERE },
      telemetry: { enablePrometheusMetricsPath: true },
    },
    'login.json': {
      backends: [{ name: 'notes', url: `http://${NOWHERE}/mcp` }],
      outgoingAuth: { backends: { notes: { type: 'oauth' } } },
    },
  };
  for (const [name, config] of Object.entries(configs))
    writeFileSync(join(folder, name), JSON.stringify(config));
}

/** `folder` is where vmcp was installed. It is also the home folder of the commands. */
export async function runEveryCommand(folder, project) {
  const vmcp = join(folder, 'node_modules/.bin/vmcp');
  const options = { cwd: folder, env: { PATH: process.env.PATH, HOME: folder }, timeout: STEP_LIMIT_MS };
  const commandsRun = ['serve'];
  function expectRun(command, args, output, code = 0) {
    const { status, stdout, stderr } = spawnSync(vmcp, [...command.split(' '), ...args], {
      ...options,
      encoding: 'utf8',
    });
    assert.match(stdout + stderr, output);
    assert.equal(status, code, `vmcp ${command}: ${stderr}`);
    commandsRun.push(command);
    return stdout;
  }

  writeConfigs(folder, project);
  expectRun('version', [], /^vmcp version: \d/);
  expectRun('init', ['-o', 'starter.yaml'], /^Wrote/);
  expectRun('audit keygen', ['--out', 'keys'], /^Wrote/);
  expectRun('validate', ['-c', 'vmcp.json'], /is valid .*policies: 1/);
  expectRun('pin', ['-c', 'vmcp.json'], /^everything: \d+ tools/);
  expectRun('render', [join(project, 'manifests/examples/minimal.yaml')], /^kind: Deployment$/m);
  // These two need a server. They get as far as looking for it, with their libraries loaded.
  expectRun('login', ['notes', '-c', 'login.json', '--no-browser'], /the connection was refused/, 1);
  expectRun('operator', ['--image', 'vmcp'], /no Kubernetes credentials/, 1);

  const gateway = spawn(vmcp, ['serve', '-c', 'vmcp.json', '--port', '0'], {
    ...options,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(gateway, 'exit');
  try {
    const lines = [];
    for await (const line of createInterface({ input: gateway.stdout })) {
      lines.push(JSON.parse(line));
      if (lines.at(-1).url) break;
    }
    gateway.stdout.resume();
    assert.match(lines[0].msg, /^Redis is unreachable/);
    const { url, caller } = lines.at(-1);
    assert.match(caller, /^app\/\w+\.ts:\d+$/);
    expectRun('call', ['everything_echo', '{"message":"installed"}', '--url', url], /Echo: installed/);
    expectRun('list', ['--url', url], /^everything_echo .*\n$/);
    assert.match(await (await fetch(new URL('/metrics', url))).text(), /^toolhive_mcp_tool_calls/m);
  } finally {
    gateway.kill();
    await exited;
  }

  const calls = ['--type', 'mcp_tool_call', '--format', 'json', 'audit.log'];
  const { audit_id: id, component, outcome } = JSON.parse(expectRun('audit list', calls, /^\{.*\n$/));
  assert.deepEqual([component, outcome], ['everything', 'success']);
  expectRun('audit summary', calls, /"component":"everything","count":1/);
  expectRun('audit show', [id, 'audit.log'], /mcp_tool_call/);
  expectRun('audit verify', ['--key', 'keys/audit.pub', '--complete', 'audit.log'], /^Intact/);
  expectRun('audit report', ['audit.log'], /^Wrote report\.html/);

  const offered = readFileSync(join(project, 'test/surface/commands.txt'), 'utf8').match(
    /(?<=^vmcp )(audit )?(?!audit\b)[a-z]+/gm,
  );
  assert.deepEqual(new Set(commandsRun), new Set(offered));
}
