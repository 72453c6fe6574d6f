// Installs and runs the agents that are described in agents/, one file each.
//
// To add an agent, add a file there whose default export has:
//   packages          the npm packages to install, each with an exact version
//   modelApi          the API in which it speaks to its model, from model-apis/
//   clientName        the name that it gives to MCP servers, which the audit events must show
//   toolName(name)    the name under which it offers a tool of the server "vmcp" to its model
//   callsToLoad(tools)  optional: the calls that a model must make before it may call these tools
//   launch(setting)   its `command`, `args` and `env`, and the `files` to write, by their paths from the home folder
//
// `setting` has `modules` (where its packages are), `node24`, `project` (its working folder), `modelUrl`, and
// `server`, which is the gateway's `url`, or its `command` and `args`.
//
// Set only what it takes to run offline and unattended. Above all, never make an agent wait for its servers.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { basename } from 'node:path';
import { node24, sideInstall } from '../support/side-install.js';
import { startMockModel } from './mock-model.js';

const RUN_LIMIT_MS = 120_000;
const MAX_OUTPUT_CHARS = 1500;

export const AGENT_NAMES = readdirSync(new URL('agents', import.meta.url))
  .map((file) => basename(file, '.js'))
  .sort();

export async function installAgent(name) {
  const { default: agent } = await import(`./agents/${name}.js`);
  return { ...agent, name, modules: sideInstall(`clients/${name}`, agent.packages), node24: node24() };
}

/**
 * Runs the agent once, with a model that makes `calls`, which name tools as the gateway does. Resolves to the
 * `tools` that the model was offered at first, and the `results` that it got. `hooks` are the mock model's.
 */
export async function runAgent(agent, { home, server, calls, hooks }) {
  const renamed = calls.map(({ tool, args }) => ({ tool: agent.toolName(tool), args }));
  const loading = agent.callsToLoad?.(renamed.map(({ tool }) => tool)) ?? [];
  const model = await startMockModel(agent.modelApi, [...loading, ...renamed], hooks);
  try {
    const { modules, node24 } = agent;
    const launch = agent.launch({ modules, node24, project: home.project, modelUrl: model.url, server });
    const { ending, output } = await runProgram(launch, home);
    if (ending !== 0) throw new Error(`The client ended with ${ending}. It printed:\n${output}`);
    if (!model.seen.tools) throw new Error(`The client never asked its model. It printed:\n${output}`);
    return { tools: model.seen.tools, results: model.seen.results.slice(loading.length) };
  } finally {
    await model.close();
  }
}

async function runProgram({ command, args, env, files }, home) {
  for (const [name, content] of Object.entries(files)) home.write(name, content);
  const child = spawn(command, args, {
    cwd: home.project,
    env: { ...home.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: RUN_LIMIT_MS,
    killSignal: 'SIGKILL',
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => {
      output = (output + chunk).slice(-MAX_OUTPUT_CHARS);
    });
  }
  const [code, signal] = await once(child, 'exit');
  return { ending: child.killed ? `a timeout after ${RUN_LIMIT_MS / 1000} s` : (code ?? signal), output };
}
