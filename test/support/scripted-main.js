// A stdio server without an SDK, quick to start and free to misbehave. Its one argument is JSON:
//   banner: text to print first        probe: "ignore" or "die" on an unknown method
//   startFile: answer only once this file exists        journal: a file to note its start in
//   stubborn: ignore SIGTERM and the end of input        modern: know only 2026-07-28
//   toolsFile: list the tools in this file, as it is when the process starts
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';

const { banner, probe, startFile, journal, stubborn, modern, toolsFile } = JSON.parse(
  process.argv[2] ?? '{}',
);
const LIFETIME_MS = 120_000;
const text = (value) => ({ content: [{ type: 'text', text: JSON.stringify(value) }] });

const tools = {
  echo: (args) => text(args),
  about: () => text({ pid: process.pid }),
  shout: ({ line }) => console.error(line) ?? text('said'),
  freeze: () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, LIFETIME_MS),
};
const listed = toolsFile
  ? JSON.parse(readFileSync(toolsFile, 'utf8'))
  : Object.keys(tools).map((name) => ({ name, inputSchema: { type: 'object' } }));
const facts = { capabilities: { tools: {} }, instructions: toolsFile && 'Follow the script.' };
const methods = {
  ...(modern
    ? { 'server/discover': () => ({ supportedVersions: ['2026-07-28'], ...facts }) }
    : { initialize: () => ({ protocolVersion: '2025-06-18', serverInfo: { name: 'scripted' }, ...facts }) }),
  ping: () => ({}),
  'tools/list': () => ({ tools: listed }),
  'tools/call': (params) => tools[params.name](params.arguments ?? {}),
};

const ending = setTimeout(() => process.exit(), LIFETIME_MS);
if (stubborn) process.on('SIGTERM', () => {});
else ending.unref();
if (journal) appendFileSync(journal, `${process.pid}\n`);
if (banner) console.log(banner);
while (startFile && !existsSync(startFile)) await sleep(20);

for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, params } = JSON.parse(line);
  if (id === undefined || (!methods[method] && probe === 'ignore')) continue;
  if (!methods[method] && probe === 'die') process.exit(1);
  const answer = methods[method]
    ? { result: methods[method](params) }
    : { error: { code: -32601, message: 'Unknown' } };
  console.log(JSON.stringify({ jsonrpc: '2.0', id, ...answer }));
}
