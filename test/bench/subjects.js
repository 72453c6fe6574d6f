// The middle processes that are compared. A `target` is the most of mcp-hub's CPU time that one may take.

import { lacks } from '../support/programs.js';
import { STDIO_BACKEND } from './backends.js';
import { everythingOn } from './everything-on.js';
import { CLIENTS } from './load-clients.js';
import { here } from './processes.js';
import { vmcp, writeConfig } from './vmcp.js';

export const blindProxy = ({ entry }) => ({
  name: 'blind node:http proxy',
  tools: ['echo'],
  connect: (origin) => CLIENTS.session(origin),
  args: ({ port }) => [here('blind-proxy.js'), port, new URL(entry.url).port],
});

export function gateways(backend) {
  const plain = (name, client, target, behind = backend) => ({
    ...vmcp([behind]),
    name: `vmcp, audit on, ${name}`,
    connect: (origin) => client(origin),
    target,
  });
  const full = (name, client, target, options = {}) => ({
    ...everythingOn([backend], client, options),
    name: `vmcp, everything on, ${name}`,
    target,
  });
  return [
    plain('2025-11-25 clients', CLIENTS.session, 1 / 4),
    plain('2026-07-28 clients', CLIENTS.modern, 1 / 4),
    plain('HTTP+SSE clients', CLIENTS.sse, 1 / 4),
    plain('stdio backend, 2025-11-25 clients', CLIENTS.session, undefined, STDIO_BACKEND),
    full('2025-11-25 clients', CLIENTS.session, 1 / 3),
    full('2026-07-28 clients', CLIENTS.modern, 1 / 3),
    full('a new Cedar decision each call, 2025-11-25 clients', CLIENTS.session, undefined, {
      argument: 'message',
    }),
    ...(!lacks('redis-server')
      ? [full('with Redis, 2025-11-25 clients', CLIENTS.session, undefined, { redis: true })]
      : []),
  ];
}

export const mcpHub = ({ entry }, cli) => ({
  name: 'mcp-hub 4.2.1, no audit, HTTP+SSE clients',
  tools: ['bench__echo'],
  connect: (origin) => CLIENTS.sse(origin, { path: '/mcp' }),
  args({ port, folder }) {
    const config = writeConfig(folder, { mcpServers: { bench: { url: entry.url } } });
    return [cli, '--port', port, '--config', config];
  },
});
