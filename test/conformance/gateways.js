// Starts what the suite is run against: one gateway, or several replicas behind nginx.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { serveOverHttp } from '../support/sdk-servers.js';
import { freePort, runNginx, runRedis } from './daemons.js';
import { fixture } from './fixture.js';

const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const GATEWAY_LIFETIME_MS = 240_000;

/** Gives `work` the URL to test. Adds `served` to its result: how many requests each gateway has served. */
export async function withGateways({ backend: era, replicas = 1 }, folder, work) {
  const stops = [];
  try {
    const backend = await serveOverHttp(() => fixture(era), era);
    stops.push(backend.close);
    const config = {
      backends: [{ name: 'fixture', url: backend.url }],
      aggregation: { conflictResolutionConfig: { prefixFormat: '' } },
    };
    if (replicas > 1) {
      const port = await freePort();
      stops.push((await runRedis(folder, port)).stop);
      config.sessionStorage = { provider: 'redis', address: `127.0.0.1:${port}` };
    }
    const file = join(folder, 'vmcp.yaml');
    writeFileSync(file, JSON.stringify(config));
    const logs = Array.from({ length: replicas }, (_, index) => join(folder, `audit-${index + 1}.log`));
    const gateways = logs.map((log) => startGateway(file, log, folder));
    stops.push(...gateways.map(({ stop }) => stop));
    const urls = await Promise.all(gateways.map(({ url }) => url));
    const nginx = replicas > 1 ? await runNginx(folder, urls) : undefined;
    if (nginx) stops.push(nginx.stop);
    return { ...(await work(nginx?.url ?? urls[0])), served: logs.map(servedIn) };
  } finally {
    for (const stop of stops.reverse()) await stop();
  }
}

function startGateway(file, auditFile, cache) {
  const gateway = spawn(
    process.execPath,
    [CLI, 'serve', '-c', file, '--port', '0', '--audit-file', auditFile],
    {
      env: { ...process.env, XDG_CACHE_HOME: cache },
      stdio: ['ignore', 'pipe', 'inherit'],
      timeout: GATEWAY_LIFETIME_MS,
    },
  );
  const closed = once(gateway, 'close');
  const url = new Promise((resolve, reject) => {
    createInterface({ input: gateway.stdout }).on('line', (line) => {
      const { msg, url, level } = JSON.parse(line);
      if (msg === 'vmcp is listening') resolve(url);
      else if (level === 'error') console.error(line);
    });
    closed.then(() => reject(new Error('The gateway did not start')));
  });
  const stop = () => {
    gateway.kill();
    return closed;
  };
  return { url, stop };
}

function servedIn(auditFile) {
  const events = readFileSync(auditFile, 'utf8')
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));
  return events.filter(({ type, outcome }) => type?.startsWith('mcp_') && outcome === 'success').length;
}
