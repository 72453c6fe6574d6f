// A real Redis and a real nginx, each on loopback and with all its files in a folder that the caller gives.
import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { withSystemPath } from '../support/programs.js';
import { listen } from '../support/sdk-servers.js';

/** Below the ports that the system hands out, so that nothing takes it by chance. */
export async function freePort() {
  const server = await listen(() => {}, randomInt(10_000, 30_000)).catch(() => undefined);
  await server?.close();
  return server?.port ?? freePort();
}

/** Resolves when the program has written a line that matches `ready`. `said` waits for another line. */
async function run(program, args, ready, stopSignal) {
  const child = spawn(program, args, { env: withSystemPath, stdio: ['ignore', 'pipe', 'pipe'] });
  const outputs = [child.stdout, child.stderr].map((input) => createInterface({ input }));
  const said = (pattern) =>
    new Promise((resolve, reject) => {
      let last = '';
      for (const output of outputs) {
        output.on('line', (line) => {
          last = line;
          if (pattern.test(line)) resolve(undefined);
        });
      }
      child.on('error', reject).on('close', () => reject(new Error(`${program} has ended: ${last}`)));
    });
  await said(ready);
  const stop = async () => {
    if (child.kill(stopSignal)) await once(child, 'exit');
  };
  return { child, said, stop };
}

/** It keeps nothing on disk. `args` may begin with a config file. */
export function runRedis(folder, port, args = []) {
  const own = ['--port', String(port), '--bind', '127.0.0.1', '--save', '', '--dir', folder];
  return run('redis-server', [...args, ...own], /ready to accept|\+monitor/i, 'SIGKILL');
}

/** Plain round-robin over `urls`, with no affinity of any kind. */
export async function runNginx(folder, urls) {
  const port = await freePort();
  const file = join(folder, 'nginx.conf');
  writeFileSync(file, nginxConfig(port, urls));
  const args = ['-p', folder, '-c', file, '-e', 'stderr'];
  const { child, said, stop } = await run('nginx', args, /start worker process \d/, 'SIGTERM');
  return {
    url: `http://127.0.0.1:${port}/mcp`,
    stop,
    /** Requests in flight carry on. */
    async balanceOver(others) {
      writeFileSync(file, nginxConfig(port, others));
      child.kill('SIGHUP');
      await said(/gracefully shutting down/);
    },
    /** Each finished request's `X-Request-Id`, with the `host:port` of the replica that got it. */
    requests: () =>
      readFileSync(join(folder, 'access.log'), 'utf8')
        .split('\n')
        .slice(0, -1)
        .map((line) => line.split(' '))
        .map((words) => ({ id: words[0], replica: words.at(-1) })),
  };
}

function nginxConfig(port, urls) {
  const kinds = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  // Under root the worker would run as nobody, who cannot enter the folder.
  return `${process.getuid() === 0 ? 'user root;' : ''}
daemon off;
pid nginx.pid;
error_log stderr notice;
events {}
http {
  log_format replicas '$http_x_request_id $upstream_addr';
  access_log access.log replicas;
  ${kinds.map((kind) => `${kind}_temp_path ${kind};`).join(' ')}
  upstream vmcp { ${urls.map((url) => `server ${new URL(url).host};`).join(' ')} }
  server {
    listen 127.0.0.1:${port};
    location / {
      proxy_pass http://vmcp;
      proxy_http_version 1.1;
      proxy_set_header Host $http_host;
      proxy_buffering off;
    }
  }
}
`;
}
