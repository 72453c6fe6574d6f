// npm run bench [-- --calls N --warm-up N --clients N --only TEXT --profile FOLDER]
import { spawnSync } from 'node:child_process';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { sideInstall } from '../support/side-install.js';
import { withHttpBackends } from './backends.js';
import { judge, percent, printCosts, printMachine } from './figures.js';
import { AT_ONCE, connectClients } from './measure.js';
import { pick, profileFlags, readOptions } from './options.js';
import { blindProxy, gateways, mcpHub } from './subjects.js';
import { inTurns } from './turns.js';

const options = readOptions({
  calls: 40_000,
  warmUp: 10_000,
  clients: AT_ONCE,
  only: '',
  profile: '',
  hub: '',
});

// mcp-hub listens on every interface and fetches a catalogue when it starts. It therefore runs only in a
// network namespace that has nothing but loopback, and so does the rest, to keep the comparison fair.
const inNamespace = (...command) =>
  spawnSync(
    'unshare',
    ['--map-root-user', '--net', 'sh', '-c', 'ip link set lo up && exec "$@"', 'sh', ...command],
    { stdio: 'inherit' },
  );

if (options.hub) {
  if (
    Object.values(networkInterfaces())
      .flat()
      .some(({ internal }) => !internal)
  )
    throw new Error('mcp-hub needs a loopback-only network');
  await withHttpBackends({}, compare);
} else if (inNamespace('true').status === 0) {
  const hub = join(sideInstall('bench', { 'mcp-hub': '4.2.1' }), 'mcp-hub/dist/cli.js');
  process.exitCode = inNamespace(process.execPath, ...process.argv.slice(1), '--hub', hub).status ?? 1;
} else {
  console.error(
    'No network namespace can be made here (it takes Linux, unshare and ip), so mcp-hub is left out.',
  );
  await withHttpBackends({}, compare);
}

async function compare([backend]) {
  const { calls, clients } = options;
  const proxy = blindProxy(backend);
  const own = gateways(backend);
  const hub = options.hub && mcpHub(backend, options.hub);
  const subjects = pick([proxy, ...own, hub].filter(Boolean), options.only);
  const plan = { warmUp: options.warmUp, calls, clients, nodeFlags: profileFlags(options.profile) };
  const results = await inTurns(subjects, plan, (subject, running) =>
    connectClients(subject, running, clients),
  );

  printMachine();
  console.log(`${clients} clients, ${calls} calls`);
  printCosts(
    'Middle process',
    'call',
    subjects.map((subject) => [subject.name, results.get(subject)]),
  );
  const cpuOf = (subject) => results.get(subject)?.cpuMicros;
  for (const subject of own.filter(cpuOf)) printStanding(subject, cpuOf(subject), cpuOf(hub), cpuOf(proxy));
}

function printStanding({ name, target }, cpu, hubCpu, proxyCpu) {
  const standings = [
    hubCpu && `${percent(cpu / hubCpu)} of mcp-hub's CPU time`,
    proxyCpu && `${(cpu / proxyCpu).toFixed(2)} × the blind proxy`,
  ].filter(Boolean);
  const text = `${name}: ${standings.join(', ')}`;
  if (hubCpu && target) judge(cpu / hubCpu <= target, `${text} (target: at most ${percent(target)})`);
  else if (standings.length) console.log(text);
}
