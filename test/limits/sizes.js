// Past each limit on a size or a count, and what is within each but adds up.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { here } from '../bench/processes.js';
import { call, initialize, MIB, message, repeat, until } from './capped-gateway.js';
import { askingBackends, listen, mirroring, modernCall, refused } from './requests.js';

const CHUNKED = { 'transfer-encoding': 'chunked' };
const ROOM = 8 * MIB - 200;
const withValue = (tool, json) => Buffer.from(JSON.stringify(call(tool, { v: '@' })).replace('"@"', json));
const filledWith = (item, bytes = ROOM) => `[${`${item},`.repeat(bytes / (item.length + 1) - 1)}${item}]`;
const nested = (levels) => '['.repeat(levels) + ']'.repeat(levels);

/** Sends all at once to a tool that answers only when every one has arrived or been refused. */
const atOnce = (count, json) => ({
  async run({ send, backend }) {
    const body = withValue('b_hold', json());
    let ended = 0;
    const replies = Promise.all(Array.from({ length: count }, () => send(body).finally(() => ended++)));
    await Promise.race([replies, until(() => ended + backend.held.length >= count)]);
    const served = backend.release().length;
    const refusals = (await replies).filter(({ text }) => text.includes('limits.maxRequestBytesInFlight'));
    assert.equal(served + refusals.length, count);
    return `${served} served, ${refusals.length} refused`;
  },
});

const result = (mebibytes, capMib) => ({
  capMib,
  async run({ send }) {
    assert.ok((await send(call('b_large', { mebibytes }))).text.length > mebibytes * MIB);
  },
});

export const sizes = {
  body: {
    async run({ send }) {
      for (const headers of [{}, CHUNKED])
        await refused(send(Buffer.alloc(64 * MIB, ' '), headers), 413, /limits.maxRequestBytes"/);
    },
  },
  nesting: {
    async run({ send }) {
      for (const levels of [257, 1_000_000])
        await refused(send(withValue('b_echo', nested(levels))), 400, /256 levels/);
      await refused(send(withValue('b_echo', nested(ROOM / 2))), 413, /limits.maxRequestBytesInFlight/);
    },
  },
  batch: { run: ({ send }) => refused(send(Array(101).fill(message('ping'))), 400, /limits.maxBatchSize/) },
  result: {
    async run({ send }) {
      for (const isStream of [false, true])
        await refused(send(call('b_large', { mebibytes: 101, isStream })), 200, /limits.maxResponseBytes/);
    },
  },
  list: {
    config: ({ url }) => ({ backends: [{ name: 'endless', url: `${url}/endless` }] }),
    async run({ send }) {
      const { tools } = JSON.parse((await send(message('tools/list'))).text).result;
      assert.equal(tools.filter(({ name }) => name.startsWith('endless')).length, 50_000);
    },
  },
  sessions: {
    async run({ post }) {
      await repeat(20_000 - 1, async () => assert.equal((await post(initialize())).status, 200));
      await refused(post(initialize()), 503, /limits.maxSessions/);
    },
  },
  // On one HTTP+SSE connection, because 20,000 sockets are more than many machines allow a process.
  streams: {
    async run({ open, post }) {
      const stream = await open('/sse', 'GET');
      const [, path] = /data: (.*)/.exec(await once(stream, 'data'));
      let heard = '';
      stream.on('error', () => {}).on('data', (chunk) => (heard += chunk));
      await repeat(20_000 + 1, (id) => post(listen(id), {}, path));
      await until(() => heard.includes('"error"'));
      assert.match(/"error".*/.exec(heard)[0], /listen streams: the limit is 20000/);
    },
  },
  processes: {
    config: () => ({
      limits: { maxProcesses: 2 },
      // The frozen processes never answer.
      operational: { drainTimeout: '10ms' },
      backends: [
        {
          name: 'p',
          command: process.execPath,
          args: [here('../support/scripted-main.js')],
          sessions: 'perClient',
        },
      ],
    }),
    async run({ session }) {
      const callAnew = async () => (await session()).send(call('p_freeze'));
      const replies = Array.from({ length: 3 }, callAnew);
      await refused(Promise.any(replies), 200, /limits.maxProcesses/);
    },
  },
  'parked calls': {
    config: askingBackends,
    async run({ post }) {
      const ask = (n) => post(...modernCall(`b${n % 11}_ask`));
      await repeat(1000, async (n) => assert.match((await ask(n)).text, /input_required/));
      await refused(ask(1000), 200, /limits.maxParkedCalls/);
    },
  },
  '5,000 streams on sockets': {
    run: ({ open }) =>
      repeat(5000, async (id) =>
        (await open('/mcp', 'POST', mirroring('subscriptions/listen'), listen(id))).on('error', () => {}),
      ),
  },
  '64 bodies of 8 MiB at once': atOnce(64, () => `"€${'x'.repeat(ROOM)}"`),
  '6 bodies of {}': atOnce(6, () => filledWith('{}')),
  '6 bodies of 0': atOnce(6, () => filledWith('0')),
  '6 bodies of coordinates': atOnce(6, () => filledWith('[12.34,56.78]')),
  '6 bodies of 64-bit integers': atOnce(6, () => filledWith('9007199254740993', 4 * MIB)),
  'result of 32 MiB': result(32),
  'result of 99 MiB, in 1 GiB': result(99, 1024),
};
