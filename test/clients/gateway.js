// The built gateway, set up in a scratch home with default settings and an audit file.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { liveProcesses } from './namespace.js';
import { waitUntilNo } from './wait.js';

const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

export function setUpGateway(home, backends) {
  const auditFile = join(home.path, 'audit.log');
  const args = [CLI, 'serve', '-c', home.write('vmcp.json', { backends }), '--audit-file', auditFile];

  async function overHttp(work) {
    const child = spawn(process.execPath, [...args, '--port', '0'], {
      cwd: home.project,
      env: home.env,
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    const exited = once(child, 'exit');
    try {
      return await work({ url: await readUrl(child) });
    } finally {
      child.kill();
      await exited;
    }
  }

  return {
    /**
     * Gives `work` what a client needs to reach the gateway: `url`, or `command` and `args`. Afterwards every
     * process that has started meanwhile must end.
     */
    async serve(transport, work) {
      const before = new Set(liveProcesses().map(({ pid }) => pid));
      try {
        if (transport === 'http') return await overHttp(work);
        return await work({ command: process.execPath, args: [...args, '--stdio'] });
      } finally {
        await waitUntilNo(() => {
          const left = liveProcesses().find(({ pid }) => !before.has(pid));
          return left && `this process is still running: ${left.commandLine}`;
        });
      }
    },

    /** Waits until the gateway at `url` lists tools of every backend, and returns the names of all tools. */
    async waitForTools(url) {
      const transport = new StreamableHTTPClientTransport(new URL(url));
      const client = new Client({ name: 'check-clients', version: '1.0.0' });
      await client.connect(transport);
      let names;
      try {
        await waitUntilNo(async () => {
          names = (await client.listTools()).tools.map(({ name }) => name);
          const absent = backends.find(({ name }) => !names.some((tool) => tool.startsWith(`${name}_`)));
          return absent && `the gateway lists no tool of the backend ${absent.name}.`;
        });
        await transport.terminateSession();
      } finally {
        await client.close();
      }
      return names;
    },

    /** The audit events of all tool calls so far. */
    callEvents() {
      const lines = existsSync(auditFile) ? readFileSync(auditFile, 'utf8').split('\n').slice(0, -1) : [];
      return lines.map((line) => JSON.parse(line)).filter(({ type }) => type === 'mcp_tool_call');
    },
  };
}

function readUrl(child) {
  return new Promise((resolve, reject) => {
    createInterface({ input: child.stdout }).on('line', (line) => {
      const { msg, url, level } = JSON.parse(line);
      if (msg === 'vmcp is listening') resolve(url);
      else if (level === 'error') console.error(line);
    });
    child.on('exit', () => reject(new Error('The gateway ended before it listened.')));
  });
}
