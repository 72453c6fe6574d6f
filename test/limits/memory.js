// Legal requests, mostly sent one at a time, whose bytes could outlive their replies.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { on, once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text as readBody } from 'node:stream/consumers';
import { stop } from '../bench/processes.js';
import { startBackend } from './backend.js';
import {
  CAP_MIB,
  CLI,
  call,
  folder,
  heapOf,
  initialize,
  MIB,
  message,
  peakOf,
  repeat,
  until,
} from './capped-gateway.js';
import { askingBackends, listen, mirroring, modern, modernCall } from './requests.js';

const OVER_BUDGET = /limits\.maxRequestBytesInFlight/;
/** The first character makes V8 spend two bytes on each. */
const wide = (length) => `€${'x'.repeat(length)}`;
export const LARGE = wide(7 * MIB);
/** Under 16 KiB as text, and twenty times that once it is parsed. */
const TINY_VALUES = Array(5000).fill({});
const LONG_HEADER = 'x'.repeat(15_000);
const subscribe = (uri, pad, id) =>
  message('resources/subscribe', { uri: `vmcp://b/${uri}`, _meta: { pad } }, id);

/** Each attempt gives the text of its reply, which must be a refusal that matches `words` or else no error. */
async function tally(count, attempt, { words = OVER_BUDGET, inParallel = false } = {}) {
  let refused = 0;
  const one = async (n) => {
    const text = await attempt(n);
    if (words.test(text)) refused++;
    else assert.doesNotMatch(text.slice(0, 300), /"error"/);
  };
  if (inParallel) await repeat(count, one);
  else for (let n = 0; n < count; n++) await one(n);
  return `${count - refused} served, ${refused} refused`;
}

const textOf = async (reply) => (await reply).text;

/** Leaves a stream open and unread. Gives the text of a refusal, or nothing. */
async function leaveOpen(opening) {
  const reply = (await opening).on('error', () => {});
  return reply.statusCode === 200 ? '' : readBody(reply);
}

/** For HTTP+SSE and stdio, where `lines` carries every reply. `write` may give the text of a refusal. */
async function overOneStream(lines, write) {
  const incoming = on(lines, 'line', { close: ['close'] });
  const exchange = async (request) => {
    const refusal = await write(request);
    if (refusal) return refusal;
    for (;;) {
      const { value, done } = await incoming.next();
      assert.ok(!done, 'the gateway closed its stream');
      if (/"result"|"error"|acknowledged/.test(value[0].slice(0, 200))) return value[0];
    }
  };
  await exchange(initialize({}, LARGE));
  const subscriptions = await tally(20, (n) => exchange(subscribe(n, LARGE, n)));
  const parked = await tally(12, (n) => exchange(modernCall('b_ask', { pad: LARGE }, n)[0]));
  const listens = await tally(20, (n) => exchange(listen(`listen ${n}`, { pad: LARGE })));
  return `subscriptions ${subscriptions}; parked ${parked}; listens ${listens}`;
}

export async function overStdio() {
  const backend = await startBackend();
  const file = join(folder, 'stdio.json');
  writeFileSync(file, JSON.stringify({ backends: [{ name: 'b', url: backend.url }] }));
  const args = [heapOf(CAP_MIB), CLI, 'serve', '-c', file, '--stdio'];
  const child = spawn(process.execPath, args, { stdio: ['pipe', 'pipe', 'ignore'] });
  child.stdin.on('error', () => {});
  try {
    const write = (request) => void child.stdin.write(`${JSON.stringify(request)}\n`);
    const note = await overOneStream(createInterface(child.stdout), write);
    return { peakMib: peakOf(child), note };
  } finally {
    backend.close();
    await stop(child);
  }
}

/** Starts `count` calls that the backend holds, 16 at a time. `finish` releases them and gives their tally. */
export async function holdCalls(count, send, backend, body) {
  const before = backend.held.length;
  const replies = [];
  let ended = 0;
  while (replies.length < count) {
    for (let n = 0; n < 16 && replies.length < count; n++) {
      const reply = send(body).catch((error) => ({ text: `"error": ${error.message}` }));
      replies.push(reply.finally(() => ended++));
    }
    await until(() => ended + backend.held.length - before >= replies.length, 1);
  }
  return (words) => {
    backend.release();
    return tally(count, (n) => textOf(replies[n]), { words });
  };
}

export const memory = {
  'kept: parked calls of 7 MiB': {
    async run({ post }) {
      const [first, headers] = modernCall('b_ask', { pad: LARGE });
      const { requestState } = JSON.parse(await textOf(post(first, headers))).result;
      const note = await tally(20, () => textOf(post(first, headers)));
      const retry = { ...first, params: { ...first.params, requestState } };
      assert.match(await textOf(post(retry, headers)), /input_required/, 'a retry still has room');
      return note;
    },
  },
  'kept: parked calls of 16 KiB': {
    config: askingBackends,
    run: ({ post }) =>
      tally(1000, (n) => textOf(post(...modernCall(`b${n % 11}_ask`, { pad: TINY_VALUES }))), {
        inParallel: true,
      }),
  },
  'kept: results of parked calls': {
    async run({ post, backend, audit }) {
      for (let n = 0; n < 40; n++) {
        assert.match(await textOf(post(...modernCall('b_askAndGo', { mebibytes: 8 }))), /input_required/);
        backend.release();
      }
      await until(() => audit().split('"parked":true').length > 40);
    },
  },
  'kept: answers of 7 MiB': {
    async run({ session, open }) {
      const { send, headers } = await session({ elicitation: {} });
      let refused = 0;
      for (let n = 0; n < 25; n++) {
        const stream = (await open('/mcp', 'POST', headers, call('b_askTwice'))).on('error', () => {});
        const [, id] = /"id":(\d+)/.exec(await once(stream, 'data'));
        stream.on('data', (chunk) => (refused += OVER_BUDGET.test(chunk)));
        await send({ jsonrpc: '2.0', id: Number(id), result: { action: 'accept', content: { pad: LARGE } } });
      }
      await until(() => refused >= 20);
    },
  },
  'kept: subscriptions of 7 MiB': {
    async run({ send }) {
      assert.equal(await tally(30, (n) => textOf(send(subscribe(n, LARGE)))), '30 served, 0 refused');
      return `long URIs ${await tally(30, (n) => textOf(send(subscribe(n + LARGE))), { words: /URI is too long/ })}`;
    },
  },
  'kept: 12,000 URIs of 8 KiB': {
    async run({ session }) {
      const sessions = await Promise.all(Array.from({ length: 12 }, () => session()));
      return tally(12_000, (n) => textOf(sessions[n % 12].send(subscribe(n + wide(8000)))), {
        inParallel: true,
      });
    },
  },
  'kept: client names of 7 MiB': {
    async run({ post }) {
      const named = async () => {
        const { headers, text } = await post(initialize({}, LARGE));
        await post(message('tools/list'), { 'mcp-session-id': headers['mcp-session-id'] });
        return text;
      };
      assert.equal(await tally(40, named), '40 served, 0 refused');
    },
  },
  'kept: headers of 16,000 sessions': {
    async run({ post }) {
      const begin = async (n) => {
        const id = (await post(initialize())).headers['mcp-session-id'];
        const long = n % 2 ? { 'user-agent': LONG_HEADER } : { traceparent: 'x', baggage: LONG_HEADER };
        return textOf(post(message('prompts/list'), { 'mcp-session-id': id, ...long }));
      };
      return tally(16_000, begin, { inParallel: true });
    },
  },
  'kept: listen streams': {
    async run({ open }) {
      const listening = (pad) => () =>
        leaveOpen(open('/mcp', 'POST', mirroring('subscriptions/listen'), listen(1, { pad })));
      return `of 7 MiB ${await tally(20, listening(LARGE))}; of 16 KiB ${await tally(1000, listening(TINY_VALUES))}`;
    },
  },
  'kept: unread replies of 7 MiB': {
    run: ({ open, headers }) =>
      tally(50, () => leaveOpen(open('/mcp', 'POST', headers, message('ping', {}, LARGE)))),
  },
  'kept: cancelled calls of 7 MiB': {
    async run({ send, backend }) {
      for (let n = 1; n <= 30; n++) {
        const reply = send(call('b_hold', { pad: LARGE }));
        await Promise.race([reply, until(() => backend.held.length === n)]);
        await send({ jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId: 1 } });
        assert.equal(await textOf(reply), '');
      }
    },
  },
  'kept: lists for made-up capabilities': {
    config: ({ url }) => ({ backends: [{ name: 'long', url: `${url}/long` }] }),
    async run({ post }) {
      for (let n = 0; n < 700; n++) {
        const request = modern('server/discover', {});
        const extensions = { 'io.modelcontextprotocol/ui': { mimeTypes: [`text/x${n}`] } };
        request.params._meta['io.modelcontextprotocol/clientCapabilities'] = { extensions };
        assert.match(await textOf(post(request, mirroring('server/discover'))), /"result"/);
      }
    },
  },
  'kept: over HTTP+SSE': {
    async run({ open, post }) {
      const stream = (await open('/sse', 'GET')).on('error', () => {});
      const [, path] = /data: (.*)/.exec(await once(stream, 'data'));
      return overOneStream(createInterface(stream), (request) => textOf(post(request, {}, path)));
    },
  },
  '1,000 calls of 16 KiB at once': {
    run: async ({ send, backend }) =>
      (await holdCalls(1000, send, backend, call('b_hold', { pad: TINY_VALUES })))(),
  },
};
