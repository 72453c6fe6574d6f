// A stdio server whose one tool prints `count` lines of `size` characters, and then may crash with `lastWords`.
import { once } from 'node:events';
import { createInterface } from 'node:readline';

async function print({ stream = 'stderr', count, size = 100, lastWords }) {
  const out = process[stream];
  const line = `${'x'.repeat(size)}\n`;
  for (let printed = 0; printed < count; printed++) if (!out.write(line)) await once(out, 'drain');
  if (lastWords) out.write(`${lastWords}\n`, () => process.exit(1));
  return lastWords ? new Promise(() => {}) : { content: [] };
}

const methods = {
  initialize: () => ({
    protocolVersion: '2025-06-18',
    capabilities: { tools: {} },
    serverInfo: { name: 'flood' },
  }),
  ping: () => ({}),
  'tools/list': () => ({ tools: [{ name: 'print', inputSchema: { type: 'object' } }] }),
  'tools/call': (params) => print(params.arguments),
};

for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, params } = JSON.parse(line);
  if (id === undefined) continue;
  const answer = methods[method]
    ? { result: await methods[method](params) }
    : { error: { code: -32601, message: 'Unknown' } };
  console.log(JSON.stringify({ jsonrpc: '2.0', id, ...answer }));
}
